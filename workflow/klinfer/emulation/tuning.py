"""The choice of a process's logarithms, lengths and noise, by the marginal likelihood.

A cost is minus the logarithm of a probability, so that a gain of 3 is odds of 20 to 1.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize

from klinfer.arrays import Array
from klinfer.emulation.kriging import JITTER, Kriging, Settings, settings_vector
from klinfer.emulation.scales import features_of, has_one_sign

_USUAL_LENGTH = np.log(3.0)  # in standard deviations of the input
_SHORTER = 1.0  # the prior's spread of a log length, below the usual one
_LONGER = 2.0  # and above it, since many inputs hardly matter
_LENGTH_BOUNDS = np.log([0.03, 1e3])
_RIDGE_BOUNDS = np.log([1e-12, 1e4])
_NUGGET_BOUNDS = np.log([JITTER, 1e4])
_SLOPE_BOUNDS = (-4, 4)
_NO_NUGGET = -100.0
_NOISE_GAIN = 2.0  # from which a nugget is kept
_CERTAIN_GAIN = 7.0  # from which it is taken for noise, and not for a function too rough to follow
_SLOPE_GAIN = 3.0  # from which the noise's size may depend on an input
_OBLIQUE_GAIN = 1.5  # for each input of the oblique coordinate, from which it is kept
_LEAST_NOISE = 1e-6  # of the output's standard deviation
_TUNING_ROWS = 300  # the settings come from at most so many rows
_FOLDS = 5
_HALVED_ROWS = 150  # from more, half of them give good settings, in a fraction of the time
_DIGITS = 9  # the search sees no rounding errors, so other units cannot send it another way


@dataclass(frozen=True)
class Tuning:
    """What the search chooses for a process of p regressors.

    Attributes:
        logs: Flags (p,) the regressors that go by their logarithm.
        settings: Those of `Kriging`, (3 p + 2,).
        free: Flags the settings that were fitted.
        cost: Of these choices.
        certain: Whether the nugget is known to be noise.
        rows: Those whose cost this is.
    """

    logs: Array
    settings: Array
    free: Array
    cost: float = np.inf
    certain: bool = False
    rows: Array | slice = field(default_factory=lambda: slice(None))

    @property
    def has_nugget(self) -> bool:
        """Whether the process misses the solves."""
        return bool(Settings.of(self.free).nugget[0])


def tune(table: Array, values: Array, noisy: bool | None, start_with_logs: bool) -> Tuning:
    """Return the likeliest process of standardized `values` (n,) over the inputs `table` (n, p)."""
    rows, _ = distinct(table, values)
    search = _Search(table, values, rows[_shuffled(len(rows))[:_TUNING_ROWS]])
    smooth, rough = _smooth_and_rough(search, start_with_logs)
    needed = -_NOISE_GAIN if noisy else _NOISE_GAIN
    gain = smooth.cost - rough.cost
    if gain < needed or not search.noise_matters(rough, gain):
        best = smooth
    else:
        certain = gain > _CERTAIN_GAIN if noisy is None else noisy
        best = search.with_varying_noise(rough)
        best = replace(best, cost=best.cost + max(needed, 0), certain=certain)
    return replace(search.with_oblique(best), rows=search.rows)


def mere_scatter(size: int, *, certain: bool) -> Tuning:
    """Return the tuning of values that none of `size` regressors can predict, with no search."""
    lengths = np.full(size, _LENGTH_BOUNDS[1])
    settings = settings_vector(lengths, ridge=_RIDGE_BOUNDS[1], nugget=0)
    free = np.zeros(len(settings), bool)
    Settings.of(free).nugget[:] = True
    return Tuning(np.zeros(size, bool), settings, free, certain=certain)


def _smooth_and_rough(search: "_Search", start_with_logs: bool) -> tuple[Tuning, Tuning]:
    """Return the likeliest process without a nugget, and that with one."""
    size = search.size

    def start(logs: Array, *, length: float, ridge: float, nugget: float) -> Tuning:
        free = np.zeros(3 * size + 2, bool)
        Settings.of(free).lengths[:] = True
        Settings.of(free).ridge[:] = True
        Settings.of(free).nugget[:] = nugget > _NO_NUGGET
        return Tuning(logs, settings_vector(np.full(size, length), ridge, nugget), free)

    # The first logarithms are those that suit the trend alone, which finds a power law at once.
    logs = search.may_log & start_with_logs
    logs = search.best_logs(start(logs, length=_LENGTH_BOUNDS[1], ridge=-12, nugget=0))
    smooth = search.fitted(start(logs, length=_USUAL_LENGTH - 0.7, ridge=0, nugget=_NO_NUGGET))
    rough = search.fitted(start(logs, length=_USUAL_LENGTH, ridge=0, nugget=-3))
    if smooth.cost < rough.cost:  # a little noise may have been passed by
        parts = Settings.of(smooth.settings)
        settings = settings_vector(parts.lengths, ridge=parts.ridge[0], nugget=-8)
        rough = min(rough, search.fitted(replace(rough, settings=settings)), key=_cost)
    for _ in range(2):
        logs = search.best_logs(min(smooth, rough, key=_cost))
        if (logs == smooth.logs).all():
            break
        smooth = search.fitted(replace(smooth, logs=logs))
        rough = search.fitted(replace(rough, logs=logs))
    return smooth, rough


def distinct(table: Array, values: Array) -> tuple[Array, Array]:
    """Return the rows that are no copy of another, and where among them each row is.

    Copies would prove that there is no noise, and predict each other when left out. But they stay
    where equal inputs often have different values, or where too few rows would be left.
    """
    rows = np.column_stack([table, values])
    _, first, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    too_few = len(first) < table.shape[1] + 4
    if too_few or len(first) > 1.1 * len(np.unique(table, axis=0)):
        return np.arange(len(table)), np.arange(len(table))
    return np.sort(first), first.argsort().argsort()[places.ravel()]


def left_out(table: Array, values: Array, tuning: Tuning, rows: Array) -> tuple[Array, Array]:
    """Return the error of each of `rows` when predicted from the others, and its expected variance.

    Settings flatter the rows that they were fitted to, so each row is predicted with settings
    fitted without it. In a large table that makes no difference.
    """
    features = features_of(table[rows], table, tuning.logs)
    order = _shuffled(len(rows))

    def predicted_with(settings: Array, fitted_to: Array) -> tuple[Array, Array]:
        errors, variances = Kriging(features, settings).left_out(values[rows])
        scale = Kriging(features[fitted_to], settings).likeliest_variance(values[rows[fitted_to]])
        return errors, scale * variances

    if len(rows) > _TUNING_ROWS:
        return predicted_with(tuning.settings, order)
    errors = np.empty(len(rows))
    variances = np.empty(len(rows))
    for fold in np.array_split(order, 2 if len(rows) > _HALVED_ROWS else _FOLDS):
        others = np.setdiff1d(order, fold)
        refitted = _Search(table, values, rows[others]).fitted(tuning)
        all_errors, all_variances = predicted_with(refitted.settings, others)
        errors[fold] = all_errors[fold]
        variances[fold] = all_variances[fold]
    return errors, variances


def _shuffled(count: int) -> Array:
    """Return a fixed order of the rows that follows no pattern of a grid."""
    return np.random.default_rng(0).permutation(count)


def _cost(tuning: Tuning) -> float:
    return tuning.cost


class _Search:
    """The steps of the search, on some `rows` of a table."""

    def __init__(self, table: Array, values: Array, rows: Array) -> None:
        self.rows = rows
        self.values = values[rows].round(_DIGITS)
        self.size = table.shape[1]
        self.may_log = has_one_sign(table)
        self.plain = features_of(table[rows], table, np.zeros(self.size, bool)).round(_DIGITS)
        self.logged = features_of(table[rows], table, self.may_log).round(_DIGITS)

    def kriging(self, logs: Array, settings: Array) -> Kriging:
        return Kriging(np.where(logs, self.logged, self.plain), settings)

    def fitted(self, start: Tuning) -> Tuning:
        """Return the free settings at their likeliest, under a weak prior."""
        size = self.size
        free = start.free
        settings = start.settings.copy()

        def objective(chosen: Array) -> tuple[float, Array]:
            settings[free] = chosen
            cost, gradient = self.kriging(start.logs, settings).cost_and_gradient(self.values)
            offsets = settings[:size] - _USUAL_LENGTH
            slopes = settings[size + 2 :]  # of the noise and of the oblique coordinate
            pull = offsets / np.where(offsets < 0, _SHORTER, _LONGER) ** 2
            gradient += np.concatenate([pull, [0, 0], slopes])
            return cost + (pull @ offsets + slopes @ slopes) / 2, gradient[free]

        bounds = np.vstack(
            [*[_LENGTH_BOUNDS] * size, _RIDGE_BOUNDS, _NUGGET_BOUNDS, *[_SLOPE_BOUNDS] * (2 * size)]
        )
        options = {"maxfun": 100, "ftol": 1e-6, "gtol": 0.02, "maxls": 8}
        best = minimize(objective, settings[free], jac=True, bounds=bounds[free], options=options)
        settings[free] = best.x
        return replace(start, settings=settings, cost=best.fun)

    def best_logs(self, tuning: Tuning) -> Array:
        """Take or drop one logarithm after another, for as long as that helps."""

        def cost(logs: Array) -> float:
            kriging = self.kriging(logs, tuning.settings)
            return kriging.cost(kriging.likeliest_variance(self.values))

        logs = tuning.logs
        least = cost(logs)
        for _ in range(3):
            before = least
            for column in np.flatnonzero(self.may_log):
                trial = logs ^ (np.arange(self.size) == column)
                trial_cost = cost(trial)
                if trial_cost < least - 0.5:
                    logs = trial
                    least = trial_cost
            if least == before:
                break
        return logs

    def noise_matters(self, tuning: Tuning, gain: float) -> bool:
        """Whether the nugget is more than rounding, and is needed or a fair part of the errors."""
        kriging = self.kriging(tuning.logs, tuning.settings)
        _, variances = kriging.left_out(self.values)
        share = np.mean(kriging.nugget / variances)
        variance = kriging.nugget.mean() * kriging.likeliest_variance(self.values)
        return bool(variance > _LEAST_NOISE**2 and (share > 0.1 or gain > _NOISE_GAIN))

    def with_oblique(self, tuning: Tuning) -> Tuning:
        """Add the oblique coordinate, from where the cost falls fastest, if that helps."""
        kriging = self.kriging(tuning.logs, tuning.settings)
        varying = self.plain.any(axis=0)
        rates = np.diag(kriging.metric) * varying
        _, by_metric, _ = kriging.derivatives(self.values)
        _, directions = np.linalg.eigh(by_metric * np.outer(rates, rates))
        settings = tuning.settings.copy()
        free = tuning.free.copy()
        Settings.of(settings).lengths[:] += 0.5
        Settings.of(settings).oblique[:] = directions[:, 0] * rates
        Settings.of(free).oblique[:] = varying
        trial = self.fitted(replace(tuning, settings=settings, free=free))
        cost = trial.cost + _OBLIQUE_GAIN * varying.sum()
        return replace(trial, cost=cost) if cost < tuning.cost else tuning

    def with_varying_noise(self, tuning: Tuning) -> Tuning:
        """Let the noise's size depend on one input after another, for as long as that helps."""
        while not Settings.of(tuning.free).slopes.all():
            kriging = self.kriging(tuning.logs, tuning.settings)
            _, gradient = kriging.cost_and_gradient(self.values)
            pulls = np.abs(gradient) * ~tuning.free
            free = tuning.free.copy()
            Settings.of(free).slopes[Settings.of(pulls).slopes.argmax()] = True
            trial = self.fitted(replace(tuning, free=free))
            cost = trial.cost + _SLOPE_GAIN * Settings.of(free).slopes.sum()
            if cost >= tuning.cost or (free == tuning.free).all():
                break
            tuning = replace(trial, cost=cost)
        return tuning
