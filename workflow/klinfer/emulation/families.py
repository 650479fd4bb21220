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


class _UnmetNeed(Exception):
    """What a family needs of its parameters, and did not get."""


def named_law(name: str, family: str, parameters: Mapping[str, Any] | Sequence[Any] = ()) -> Law:
    """Make a law from the name of its family and its parameters.

    normal, lognormal, gamma and weibull take `mean` and `std`, of the variable itself. uniform
    takes `low` and `high`. beta takes all four, with 0 and 1 as the default ends. choice takes
    `values`, numbers or texts, and perhaps `weights`; in order, it takes the values alone. seed
    takes none.

    Args:
        name: The variable that has the law.
        family: One of `FAMILIES`.
        parameters: By key or in order, as numbers or as texts.

    Returns:
        The law.

    Raises:
        InputError: With the key ("inputs", name), which its cause and remedy do not repeat.
    """
    key = ("inputs", name)
    if family not in FAMILIES:
        raise InputError(
            f"The law {family!r} is unknown.{suggestion(str(family), FAMILIES)}",
            f"The laws are {', '.join(FAMILIES)}.",
            key=key,
        )
    build = FAMILIES[family]
    signature = inspect.signature(build)
    try:
        if isinstance(parameters, Mapping):
            arguments = signature.bind(**parameters).arguments
        elif family == "choice":
            arguments = signature.bind(parameters).arguments
        else:
            arguments = signature.bind(*parameters).arguments
    except TypeError:
        taken = ", ".join(signature.parameters) or "no numbers"
        received = ", ".join(map(str, parameters)) or "none"
        cause = f"The {family} law takes {taken}, but was given {received}."
        raise InputError(cause, key=key) from None
    try:
        if family != "choice":
            arguments = {what: _number(value, what) for what, value in arguments.items()}
        law = build(**arguments)
    except _UnmetNeed as need:
        raise InputError(f"The {family} law needs {need}.", key=key) from None
    return Law.of(law, name)


def _need(condition: object, wanted: str) -> None:
    if not condition:
        raise _UnmetNeed(wanted)


def _number(value: Any, what: str) -> float:
    try:
        number = np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = np.nan
    _need(np.isfinite(number), f"a finite number for {what}, not {value!r}")
    return number


def _variation(mean: float, std: float) -> float:
    """Return the coefficient of variation of a positive variable."""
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
    concentration = (largest / std) ** 2 - 1
    share = (mean - low) / (high - low)
    return stats.beta(concentration * share, concentration * (1 - share), low, high - low)


def _choice(values: Sequence[Any], weights: Sequence[Any] | None = None) -> Law:
    _need(isinstance(values, list | tuple) and values, f"a list of values, not {values!r}")
    if weights is None:
        weights = [1] * len(values)
    _need(
        isinstance(weights, list | tuple) and len(weights) == len(values), "a weight for each value"
    )
    shares = np.array([_number(weight, "each weight") for weight in weights])
    _need((shares > 0).all(), "positive weights")
    try:
        codes = np.array([_number(value, "each value") for value in values])
        labels = []
    except _UnmetNeed:  # They are texts.
        codes = np.arange(len(values))
        labels = [str(value) for value in values]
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
