"""One fitted Gaussian process, of one standardized output or one component of many."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Self

import numpy as np
from scipy.optimize import minimize_scalar

from klinfer.arrays import Array
from klinfer.emulation.kriging import JITTER, Kriging, Settings, matern, with_constant
from klinfer.emulation.noise import redrawn, shape_of
from klinfer.emulation.scales import features_of
from klinfer.emulation.tuning import Tuning, distinct, left_out

_CHUNK = 2**16  # correlations at a time, which stay in the processor's cache
_WAVES = 96  # of a drawn function
_ROUGH_WAVES = 16  # of a drawn nugget that is no noise
_ROUGH_FREQUENCY = 30.0  # per standard deviation of an input
_EVEN_BEYOND = (-2.5, 2.5)  # standard deviations of the values, past which the errors grow no more
_CAUTION = 1.4  # on the variance, since settings and logarithms are in doubt too
_TAIL_CAUTION = 0.15  # on its logarithm, by the mean squared: extremes lie beyond the solves
VISIBLE = 0.02  # standard deviations, from which a nugget that may be noise is drawn as such
_RESOLUTION = 1e-9  # standard deviations, below which an error is rounding
_SCALE_FREEDOM = 10  # at most, for the errors' size: a few rows decide it, however many there are


def dimensions_of(kind: Any) -> dict[str, tuple[str, ...]]:
    """Return the dimensions with which a dataclass annotates its arrays. Numbers have none."""
    entries = [entry for entry in fields(kind) if entry.name != "processes"]
    return {entry.name: getattr(entry.type, "__metadata__", ()) for entry in entries}


@dataclass(frozen=True, eq=False)
class Process:
    """A function of p regressors, and the noise about it.

    Attributes:
        table: The regressors at the solves, in the user's units.
        logs, settings: As in `Tuning`.
        weights, trend: The coefficients of the kernel at each solve, and of 1 and the features.
            The first part is the mean, and the second a draw's departure from it.
        waves: Each row's amplitude, phase and p frequencies add a cosine. Only draws have any.
        variance: The factor of `Kriging`'s variances that fits the left-out errors.
        growth: The slope of that factor's logarithm by the mean: a peak is harder than a plain.
        scatter: The constant and the slopes of the logarithm of the nugget's variance.
        noisy: Whether the nugget is noise in the outputs. If not, it is an error of the emulator.
        errors: Each solve less its prediction from the others.
        shape, residuals: What `shape_of` makes of those, in units of their expected size.
        noise_share: The part of the squared errors that is known to be noise.
        reach: The variance of `Kriging` within which 95% of the solves lie when left out.
        freedom: The degrees of freedom from which the nugget is known.
    """

    table: Annotated[Array, "solve", "regressor"]
    logs: Annotated[Array, "regressor"]
    settings: Annotated[Array, "setting"]
    weights: Annotated[Array, "part", "solve"]
    trend: Annotated[Array, "part", "term"]
    waves: Annotated[Array, "wave", "wave_term"]
    variance: float
    growth: float
    scatter: Annotated[Array, "term"]
    noisy: bool
    errors: Annotated[Array, "solve"]
    shape: Annotated[Array, "solve"]
    residuals: Annotated[Array, "solve"]
    noise_share: float
    reach: float
    freedom: float

    @classmethod
    def fit(cls, table: Array, values: Array, tuning: Tuning, deterministic: bool) -> Self:
        """Condition the process of `tuning` on `values` (n,), and measure its errors."""
        size = table.shape[1]
        parts = Settings.of(tuning.settings)
        rows, places = distinct(table, values)
        kriging = Kriging(features_of(table[rows], table, tuning.logs), tuning.settings)
        weights = np.zeros((2, len(table)))
        trend = np.zeros((2, size + 1))
        weights[0, rows], trend[0], variance = kriging.solve(values[rows])

        _, totals = kriging.left_out(values[rows])
        errors, expected = left_out(table, values, tuning, rows)
        ratios = (errors**2 + _RESOLUTION**2) / totals
        nugget_shares = kriging.nugget / totals
        # Where noise makes up the errors, they say nothing of where the function is in doubt.
        predicted = np.clip(values[rows] - errors, *_EVEN_BEYOND)
        growth = _growth(ratios, predicted) * (1 - nugget_shares.mean()) ** 2
        calibrated = np.mean(ratios * np.exp(-growth * predicted))

        noise = variance * kriging.nugget.mean()
        plainly_noise = tuning.certain or noise > VISIBLE**2
        noise_share = 0.0
        if tuning.certain:
            noise_share = min(noise / np.mean(ratios * totals), nugget_shares.mean())
        shape, residuals = shape_of((errors / np.sqrt(expected))[places])
        return cls(
            table=table,
            logs=tuning.logs,
            settings=tuning.settings,
            weights=weights,
            trend=trend,
            waves=np.empty((0, size + 2)),
            variance=_CAUTION * calibrated,
            growth=growth,
            scatter=np.r_[parts.nugget + np.log(variance), parts.slopes],
            noisy=tuning.has_nugget and plainly_noise and not deterministic,
            errors=errors[places],
            shape=shape,
            residuals=residuals,
            noise_share=noise_share,
            reach=max(np.quantile(totals - kriging.nugget, 0.95), JITTER),
            freedom=max(nugget_shares.sum(), 2),
        )

    def features(self, points: Array) -> Array:
        """Return regressors (c, p) on the process's own scales."""
        return features_of(points, self.table, self.logs)

    def kriging(self) -> Kriging:
        """Factor the solves' covariance, which would be too large to keep for every process."""
        return Kriging(self.features(self.table), self.settings)

    def mean(self, features: Array) -> Array:
        """Return the function (c,) at `features` (c, p)."""
        metric = Settings.of(self.settings).metric
        solves = self.features(self.table) @ metric

        def curved(part: Array) -> Array:
            kernel = self.weights @ matern(solves, part @ metric)
            mean, departure = kernel + self.trend @ with_constant(part).T
            return mean + self.stretch(mean) * (departure + _waves(self.waves, part))

        return self._chunked(curved, features)

    def stretch(self, mean: Array) -> Array:
        """Return the factor (c,) of the function's uncertainty where it has this `mean`."""
        mean = np.clip(mean, *_EVEN_BEYOND)
        return np.exp((self.growth + _TAIL_CAUTION * (1 - self.noise_share) * mean) * mean / 2)

    def uncertainty(self, features: Array) -> Array:
        """Return the variance of `Kriging` (c,), which `variance` scales to the function's."""
        return self._chunked(self.kriging().variance, features)

    def noise_size(self, features: Array) -> Array:
        """Return the nugget's standard deviation (c,), which keeps to its range in the table."""
        solves = self.features(self.table) @ self.scatter[1:]
        exponent = np.clip(features @ self.scatter[1:], solves.min() - 1, solves.max() + 1)
        return np.exp((self.scatter[0] + exponent) / 2)

    def drawn(self, random: np.random.Generator) -> Self:
        """Return one plausible truth: a draw of the prior, corrected at the solves (Matheron)."""
        kriging = self.kriging()
        count, size = self.table.shape
        powers, frequencies = self._draw_spectrum(kriging, random)
        freedom = min(count - 1, _SCALE_FREEDOM)
        scale = np.sqrt(self.variance * freedom / random.chisquare(freedom))
        phases = random.uniform(0, 2 * np.pi, len(powers))
        waves = np.column_stack([scale * np.sqrt(2 * powers), phases, frequencies])

        # What kriging makes of the draw's values at the solves is taken off it.
        noise = scale * np.sqrt(kriging.nugget + JITTER) * random.standard_normal(count)
        wave_weights, wave_trend, _ = kriging.solve(
            _waves(waves[:_WAVES], kriging.features) + noise
        )
        slopes = scale / np.sqrt(kriging.ridge) * random.standard_normal(size)
        slope_weights, slope_trend, _ = kriging.solve(kriging.features @ slopes)

        scatter = self._draw_scatter(kriging, random)
        shape = redrawn(self.shape, random)
        return replace(
            self,
            weights=np.array([self.weights[0], -wave_weights - slope_weights]),
            trend=np.array([self.trend[0], np.r_[0, slopes] - wave_trend - slope_trend]),
            waves=waves,
            scatter=scatter,
            shape=shape,
        )

    def _draw_spectrum(self, kriging: Kriging, random: np.random.Generator) -> tuple[Array, Array]:
        """Return the powers (w,) and the frequencies (w, p) of the waves, the smooth ones first."""
        size = self.table.shape[1]
        # The spectrum is a mixture of Gaussians over a χ² of 5 degrees. The solves leave only its
        # far tail unknown, so the χ² is spaced by its logarithm, with its density in the amplitude.
        spacing = (np.arange(_WAVES) + random.random(_WAVES)) / _WAVES
        least = min(1e-2 * self.reach**0.4, 1e-2)
        squares = least * (25 / least) ** spacing
        powers = squares**2.5 * np.exp(-squares / 2)
        rough = 0.0 if self.noisy else kriging.nugget.mean()
        powers = np.r_[powers / powers.sum(), np.full(_ROUGH_WAVES, rough / _ROUGH_WAVES)]
        smooth = np.sqrt(5 / squares)[:, None] * random.standard_normal((_WAVES, size + 1))
        jagged = _ROUGH_FREQUENCY * random.standard_normal((_ROUGH_WAVES, size))
        return powers, np.vstack([smooth @ kriging.metric.T, jagged])

    def _draw_scatter(self, kriging: Kriging, random: np.random.Generator) -> Array:
        """Return `scatter`, with its fitted terms moved within their uncertainty."""
        count, size = self.table.shape
        fitted = np.r_[True, self.scatter[1:] != 0]
        basis = with_constant(kriging.features)[:, fitted]
        information = basis.T @ basis * self.freedom / (2 * count) + np.eye(fitted.sum())
        normals = random.standard_normal(size + 1)[fitted]
        scatter = self.scatter.copy()
        scatter[fitted] += np.linalg.solve(np.linalg.cholesky(information).T, normals)
        return scatter

    def _chunked(self, function: Callable[[Array], Array], features: Array) -> Array:
        rows = max(_CHUNK // (len(self.table) + len(self.waves)), 256)
        parts = np.split(features, range(rows, len(features), rows))
        return np.concatenate([function(part) for part in parts])


def _growth(ratios: Array, predicted: Array) -> float:
    """Return the likeliest slope of the log variance of errors whose squares are `ratios`."""

    def cost(slope: float) -> float:
        level = np.log(np.mean(ratios * np.exp(-slope * predicted)))
        return len(ratios) * (level + slope * predicted.mean()) + (slope / 0.5) ** 2

    return float(minimize_scalar(cost, bounds=(-4, 4), options={"xatol": 1e-9}).x)


def _waves(waves: Array, features: Array) -> Array:
    return np.cos(features @ waves[:, 2:].T + waves[:, 1]) @ waves[:, 0]
