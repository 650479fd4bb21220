"""The choice of a process's logarithms, lengths and noise, by the marginal likelihood.

A cost is minus the logarithm of a probability, so that a gain of 3 is odds of 20 to 1.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize

from klinfer.arrays import Array
from klinfer.emulation.kriging import JITTER, Kriging, Settings
from klinfer.emulation.scales import features_of, has_one_sign

_USUAL_LENGTH = np.log(3.0)  # in standard deviations of the input
_SHORTER, _LONGER = 1.0, 2.0  # the prior's spread of a log length: many inputs hardly matter
_LENGTHS, _RIDGES, _NUGGETS = np.log([(0.03, 1e3), (1e-12, 1e4), (JITTER, 1e4)])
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
    """Which inputs go by their logarithm, the settings of `Kriging`, and the cost of both.

    `free` flags the settings that were fitted. `certain` says that the nugget is known to be noise.
    `rows` are those whose cost this is.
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
    rows = distinct(table, values)[0]
    search = _Search(table, values, rows[_shuffled(len(rows))[:_TUNING_ROWS]])
    size = table.shape[1]

    def start(logs: Array, length: float, ridge: float, nugget: float) -> Tuning:
        settings = np.r_[np.full(size, length), ridge, nugget, np.zeros(2 * size)]
        return Tuning(logs, settings, np.arange(3 * size + 2) <= size + (nugget > _NO_NUGGET))

    # The first logarithms are those that suit the trend alone, which finds a power law at once.
    logs = search.best_logs(start(has_one_sign(table) & start_with_logs, _LENGTHS[1], -12, 0))
    smooth = search.fitted(start(logs, _USUAL_LENGTH - 0.7, 0, _NO_NUGGET))
    rough = search.fitted(start(logs, _USUAL_LENGTH, 0, -3))
    if smooth.cost < rough.cost:  # a little noise may have been passed by
        settings = np.r_[smooth.settings[: size + 1], -8, np.zeros(2 * size)]
        rough = min(rough, search.fitted(replace(rough, settings=settings)), key=_cost)
    for _ in range(2):
        logs = search.best_logs(min(smooth, rough, key=_cost))
        if (logs == smooth.logs).all():
            break
        smooth, rough = (search.fitted(replace(fit, logs=logs)) for fit in (smooth, rough))
    needed = -_NOISE_GAIN if noisy else _NOISE_GAIN
    gain = smooth.cost - rough.cost
    if gain < needed or not search.noise_matters(rough, gain):
        best = smooth
    else:
        certain = gain > _CERTAIN_GAIN if noisy is None else noisy
        best = search.with_varying_noise(rough)
        best = replace(best, cost=best.cost + max(needed, 0), certain=certain)
    return replace(search.with_oblique(best), rows=search.rows)


def distinct(table: Array, values: Array) -> tuple[Array, Array]:
    """Return the rows that are no copy of another, and where among them each row is.

    Copies would prove that there is no noise, and predict each other when left out. But they stay
    where equal inputs often have different values, or where too few rows would be left.
    """
    rows = np.column_stack([table, values])
    _, first, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    if not table.shape[1] + 4 <= len(first) <= 1.1 * len(np.unique(table, axis=0)):
        first = places = np.arange(len(table))
    return np.sort(first), first.argsort().argsort()[places.ravel()]


def left_out(table: Array, values: Array, tuning: Tuning, rows: Array) -> tuple[Array, Array]:
    """Return the error of each of `rows` when predicted from the others, and its expected variance.

    Settings flatter the rows that they were fitted to, so each row is predicted with settings
    fitted without it. In a large table that makes no difference.
    """
    features, order = features_of(table[rows], table, tuning.logs), _shuffled(len(rows))
    errors, variances = np.empty((2, len(rows)))
    large = len(rows) > _TUNING_ROWS
    folds = 1 if large else 2 if len(rows) > _HALVED_ROWS else _FOLDS
    for fold in np.array_split(order, folds):
        others = order if large else np.setdiff1d(order, fold)
        fit = tuning if large else _Search(table, values, rows[others]).fitted(tuning)
        error, variance = Kriging(features, fit.settings).left_out(values[rows])
        scale = Kriging(features[others], fit.settings).solve(values[rows[others]])[2]
        errors[fold], variances[fold] = error[fold], scale * variance[fold]
    return errors, variances


def _shuffled(count: int) -> Array:
    """Return a fixed order of the rows that follows no pattern of a grid."""
    return np.random.default_rng(0).permutation(count)


def _cost(tuning: Tuning) -> float:
    return tuning.cost


class _Search:
    """The steps of the search, on some `rows` of a table."""

    def __init__(self, table: Array, values: Array, rows: Array) -> None:
        self.rows, self.values = rows, values[rows].round(_DIGITS)
        self.size, self.may_log = table.shape[1], has_one_sign(table)
        self.plain, self.logged = (
            features_of(table[rows], table, self.may_log & logs).round(_DIGITS)
            for logs in (False, True)
        )

    def kriging(self, logs: Array, settings: Array) -> Kriging:
        return Kriging(np.where(logs, self.logged, self.plain), settings)

    def fitted(self, start: Tuning) -> Tuning:
        """Return the free settings at their likeliest, under a weak prior."""
        size, free, settings = self.size, start.free, start.settings.copy()

        def objective(chosen: Array) -> tuple[float, Array]:
            settings[free] = chosen
            cost, gradient = self.kriging(start.logs, settings).cost_and_gradient(self.values)
            offsets = settings[:size] - _USUAL_LENGTH
            slopes = settings[size + 2 :]  # of the noise and of the oblique coordinate
            pull = offsets / np.where(offsets < 0, _SHORTER, _LONGER) ** 2
            gradient += np.concatenate([pull, [0, 0], slopes])
            return cost + (pull @ offsets + slopes @ slopes) / 2, gradient[free]

        bounds = np.array([_LENGTHS] * size + [_RIDGES, _NUGGETS] + [(-4, 4)] * 2 * size)[free]
        options = {"maxfun": 100, "ftol": 1e-6, "gtol": 0.02, "maxls": 8}
        found = minimize(objective, settings[free], jac=True, bounds=bounds, options=options)
        settings[free] = found.x
        return replace(start, settings=settings, cost=found.fun)

    def best_logs(self, tuning: Tuning) -> Array:
        """Take or drop one logarithm after another, for as long as that helps."""

        def cost(logs: Array) -> float:
            kriging = self.kriging(logs, tuning.settings)
            return kriging.cost(kriging.solve(self.values)[2])

        logs, least = tuning.logs, cost(tuning.logs)
        for _ in range(3):
            before = least
            for column in np.flatnonzero(self.may_log):
                trial = logs ^ (np.arange(self.size) == column)
                if (found := cost(trial)) < least - 0.5:
                    logs, least = trial, found
            if least == before:
                break
        return logs

    def noise_matters(self, tuning: Tuning, gain: float) -> bool:
        """Whether the nugget is more than rounding, and is needed or a fair part of the errors."""
        kriging = self.kriging(tuning.logs, tuning.settings)
        share = np.mean(kriging.nugget / kriging.left_out(self.values)[1])
        variance = kriging.nugget.mean() * kriging.solve(self.values)[2]
        return bool(variance > _LEAST_NOISE**2 and (share > 0.1 or gain > _NOISE_GAIN))

    def with_oblique(self, tuning: Tuning) -> Tuning:
        """Add the oblique coordinate, from where the cost falls fastest, if that helps."""
        kriging, live = self.kriging(tuning.logs, tuning.settings), self.plain.any(axis=0)
        rates = np.diag(kriging.metric) * live
        direction = np.linalg.eigh(kriging.derivatives(self.values)[1] * np.outer(rates, rates))[1]
        settings, free = tuning.settings.copy(), tuning.free.copy()
        Settings.of(settings).lengths[:] += 0.5
        Settings.of(settings).oblique[:] = direction[:, 0] * rates
        Settings.of(free).oblique[:] = live
        trial = self.fitted(replace(tuning, settings=settings, free=free))
        cost = trial.cost + _OBLIQUE_GAIN * live.sum()
        return replace(trial, cost=cost) if cost < tuning.cost else tuning

    def with_varying_noise(self, tuning: Tuning) -> Tuning:
        """Let the noise's size depend on one input after another, for as long as that helps."""
        while not Settings.of(tuning.free).slopes.all():
            kriging = self.kriging(tuning.logs, tuning.settings)
            pulls = np.abs(kriging.cost_and_gradient(self.values)[1]) * ~tuning.free
            free = tuning.free.copy()
            Settings.of(free).slopes[Settings.of(pulls).slopes.argmax()] = True
            trial = self.fitted(replace(tuning, free=free))
            cost = trial.cost + _SLOPE_GAIN * Settings.of(free).slopes.sum()
            if cost >= tuning.cost or (free == tuning.free).all():
                break
            tuning = replace(trial, cost=cost)
        return tuning
