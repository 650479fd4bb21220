"""Laws by name and by the numbers that an engineer knows, for problem files and commands."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gammaln

from klinfer.emulation.laws import Law, Seed
from klinfer.errors import InputError, suggestion


def named_law(name: str, family: str, parameters: Mapping[str, Any] | Sequence[Any] = ()) -> Law:
    """Return the law of the input `name`, from parameters by key or in order, perhaps as text.

    normal, lognormal, gamma and weibull take `mean` and `std`, of the input itself. uniform takes
    `low` and `high`. beta takes all four, with 0 and 1 as the default ends. choice takes `values`,
    numbers or texts, and perhaps `weights`; in order, it takes the values alone. seed takes none.
    """
    if family not in FAMILIES:
        raise InputError(
            f"Input {name!r} has the unknown law {family!r}.{suggestion(str(family), FAMILIES)} "
            f"The laws are {', '.join(FAMILIES)}."
        )
    signature = inspect.signature(build := FAMILIES[family])
    place = f"The {family} law of input {name!r}"
    try:
        if isinstance(parameters, Mapping):
            given = signature.bind(**parameters).arguments
        else:
            given = signature.bind(*([parameters] if build is _choice else parameters)).arguments
    except TypeError:
        raise InputError(
            f"{place} takes {', '.join(signature.parameters) or 'no numbers'}, but was given "
            f"{', '.join(map(str, parameters)) or 'none'}."
        ) from None
    try:
        if build is not _choice:
            given = {key: _number(value, key) for key, value in given.items()}
        law = build(**given)
    except InputError as error:
        raise InputError(f"{place} needs {error}.") from None
    return Law.of(law, name)


def _need(condition: Any, wanted: str) -> None:
    if not condition:
        raise InputError(wanted)


def _number(value: Any, key: str) -> float:
    try:
        number = np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = np.nan
    _need(np.isfinite(number), f"a finite number for {key}, not {value!r}")
    return number


def _variation(mean: float, std: float) -> float:
    _need(mean > 0 and std > 0, f"a positive mean and std, not {mean:g} and {std:g}")
    _need(1e-6 < std / mean < 1e3, f"a std of 1e-6 to 1000 times the mean, not {std / mean:g}")
    return std / mean


def _normal(mean: float, std: float) -> Any:
    _need(std > 0, f"a positive std, not {std:g}")
    return stats.norm(mean, std)


def _lognormal(mean: float, std: float) -> Any:
    variance = np.log1p(_variation(mean, std) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _gamma(mean: float, std: float) -> Any:
    shape = _variation(mean, std) ** -2
    return stats.gamma(shape, scale=mean / shape)


def _weibull(mean: float, std: float) -> Any:
    wanted = np.log1p(_variation(mean, std) ** 2)
    power = brentq(lambda p: gammaln(1 + 2 * p) - 2 * gammaln(1 + p) - wanted, 0, 20, xtol=1e-15)
    return stats.weibull_min(1 / power, scale=mean * np.exp(-gammaln(1 + power)))


def _uniform(low: float, high: float) -> Any:
    _need(low < high, f"low below high, not {low:g} and {high:g}")
    return stats.uniform(low, high - low)


def _beta(mean: float, std: float, low: float = 0.0, high: float = 1.0) -> Any:
    _need(low < mean < high, f"a mean between low and high, {low:g} and {high:g}, not {mean:g}")
    largest = np.sqrt(mean - low) * np.sqrt(high - mean)
    _need(0 < std < largest, f"a std between 0 and {largest:g}, not {std:g}")
    total, share = (largest / std) ** 2 - 1, (mean - low) / (high - low)
    return stats.beta(total * share, total * (1 - share), low, high - low)


def _choice(values: Sequence[Any], weights: Sequence[Any] | None = None) -> Law:
    _need(isinstance(values, list | tuple) and values, f"a list of values, not {values!r}")
    weights = [1] * len(values) if weights is None else weights
    _need(
        isinstance(weights, list | tuple) and len(weights) == len(values), "a weight for each value"
    )
    shares = np.array([_number(weight, "each weight") for weight in weights])
    _need((shares > 0).all(), "positive weights")
    try:
        codes, labels = np.array([_number(value, "") for value in values]), []
    except InputError:
        codes, labels = np.arange(len(values)), [str(value) for value in values]
    _need(len(set(labels or codes)) == len(values), "values that differ from each other")
    order = codes.argsort()
    return Law.choice(codes[order], shares[order], labels)


FAMILIES: dict[str, Callable[..., Any]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "uniform": _uniform,
    "gamma": _gamma,
    "weibull": _weibull,
    "beta": _beta,
    "choice": _choice,
    "seed": Seed,
}
