"""Laws by name and by the numbers that an engineer knows, for problem files and commands."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gammaln

from klinfer.emulation.laws import CUT, Law
from klinfer.emulation.laws.law import HIGHEST_SEED
from klinfer.emulation.laws.scipy_laws import Truncated
from klinfer.errors import InputError, suggestion

_ENDS = ("low", "high")


class _UnmetNeed(Exception):
    """What a family needs of its parameters, and did not get."""


def named_law(name: str, family: str, parameters: Mapping[str, Any] | Sequence[Any] = ()) -> Law:
    """Make a law from the name of its family and its parameters.

    normal, lognormal, gamma and weibull take `mean` and `std`, of the variable itself. uniform and
    loguniform take `low` and `high`, and triangular takes `low`, `mode` and `high`. beta takes
    `mean`, `std`, `low` and `high`, with 0 and 1 as the default ends. choice takes `values`,
    numbers or texts, and perhaps `weights`; in order, it takes the values alone. seed may take
    `high`. A law that has no `low` and `high` of its own is cut at them.

    Args:
        name: The variable that has the law.
        family: One of `FAMILIES`.
        parameters: By key or in order, as numbers or as texts. By key, a text among the `values`
            stays a text, even if it spells a number.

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
    try:
        return Law.of(build(**_arguments(family, parameters)), name)
    except _UnmetNeed as need:
        raise InputError(f"The {family} law needs {need}.", key=key) from None
    except InputError as error:
        raise error.at(key=key) from None


def written_law(name: str, text: str) -> Law:
    """Make the law of the variable `name` from a `text` such as normal:2.8:0.5, or 7850."""
    for number_type in (int, float):
        try:
            constant = number_type(text)
        except ValueError:
            continue
        return Law.of(constant, name)
    family, *parameters = (part.strip() for part in text.split(":"))
    return named_law(name, family, parameters)


def _arguments(family: str, parameters: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    """Return the parameters by key, as numbers. An end that may be open is left out if empty."""
    signature = inspect.signature(FAMILIES[family])
    optional = [what for what, one in signature.parameters.items() if one.default is not one.empty]
    try:
        if isinstance(parameters, Mapping):
            given = signature.bind(**parameters).arguments
        elif family == "choice":
            given = {"values": _numbers_if_all_are(parameters)}
        else:
            given = signature.bind(*parameters).arguments
    except TypeError:
        needed = ", ".join(what for what in signature.parameters if what not in optional)
        perhaps = f"perhaps {', '.join(optional)}" if optional else ""
        taken = " and ".join(filter(None, [needed, perhaps]))
        received = ", ".join(map(str, parameters)) or "none"
        raise InputError(f"The {family} law takes {taken}, but was given {received}.") from None

    arguments = {}
    for what, value in given.items():
        is_open_end = what in _ENDS and what in optional and value in (None, "")
        if what in ("values", "weights"):
            arguments[what] = value
        elif not is_open_end:
            arguments[what] = _number(value, what)
    return arguments


def _numbers_if_all_are(words: Sequence[Any]) -> list[Any]:
    """Read the values of a choice from a line of text, where no quotes mark a text."""
    try:
        return [_number(word, "each value") for word in words]
    except _UnmetNeed:
        return list(words)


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


def _cut(law: Any, low: float, high: float) -> Any:
    """Return a SciPy law, given that it lies between `low` and `high`."""
    _need(low < high, f"low below high, not {low:g} and {high:g}")
    truncated = Truncated(law, low, high)
    if truncated.support() == law.support():
        return law
    first, last = law.interval(0.99)
    _need(
        truncated.share > CUT,
        f"a low and a high that leave some of it, not {low:g} and {high:g}: it lies mostly "
        f"between {first:.4g} and {last:.4g}",
    )
    return truncated


def _normal(mean: float, std: float, low: float = -np.inf, high: float = np.inf) -> Any:
    _need(std > 0, f"a positive std, not {std:g}")
    return _cut(stats.norm(mean, std), low, high)


def _lognormal(mean: float, std: float, low: float = -np.inf, high: float = np.inf) -> Any:
    variance = np.log1p(_variation(mean, std) ** 2)
    return _cut(stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2)), low, high)


def _gamma(mean: float, std: float, low: float = -np.inf, high: float = np.inf) -> Any:
    shape = _variation(mean, std) ** -2
    return _cut(stats.gamma(shape, scale=mean / shape), low, high)


def _weibull(mean: float, std: float, low: float = -np.inf, high: float = np.inf) -> Any:
    wanted = np.log1p(_variation(mean, std) ** 2)
    power = brentq(lambda p: gammaln(1 + 2 * p) - 2 * gammaln(1 + p) - wanted, 0, 20, xtol=1e-15)
    return _cut(stats.weibull_min(1 / power, scale=mean * np.exp(-gammaln(1 + power))), low, high)


def _uniform(low: float, high: float) -> Any:
    _need(low < high, f"low below high, not {low:g} and {high:g}")
    return stats.uniform(low, high - low)


def _loguniform(low: float, high: float) -> Any:
    _need(0 < low < high, f"a positive low below high, not {low:g} and {high:g}")
    return stats.loguniform(low, high)


def _triangular(low: float, mode: float, high: float) -> Any:
    _need(low < high, f"low below high, not {low:g} and {high:g}")
    _need(low <= mode <= high, f"a mode from low to high, {low:g} to {high:g}, not {mode:g}")
    return stats.triang((mode - low) / (high - low), low, high - low)


def _beta(mean: float, std: float, low: float = 0.0, high: float = 1.0) -> Any:
    _need(low < mean < high, f"a mean between low and high, {low:g} and {high:g}, not {mean:g}")
    largest = np.sqrt(mean - low) * np.sqrt(high - mean)
    _need(0 < std < largest, f"a std between 0 and {largest:g}, not {std:g}")
    concentration = (largest / std) ** 2 - 1
    share = (mean - low) / (high - low)
    return stats.beta(concentration * share, concentration * (1 - share), low, high - low)


def _choice(
    values: Sequence[Any],
    weights: Sequence[Any] | None = None,
    low: float = -np.inf,
    high: float = np.inf,
) -> Law:
    _need(isinstance(values, list | tuple) and values, f"a list of values, not {values!r}")
    if weights is None:
        weights = [1] * len(values)
    _need(
        isinstance(weights, list | tuple) and len(weights) == len(values), "a weight for each value"
    )
    shares = np.array([_number(weight, "each weight") for weight in weights])
    _need((shares > 0).all(), "positive weights")
    are_single = all(isinstance(value, str | Real) for value in values)
    _need(are_single, f"a number or a text for each value, not {values!r}")
    if any(isinstance(value, str | bool) for value in values):
        labels = [str(value) for value in values]
        _need(len(set(labels)) == len(values), "values that differ from each other")
        _need(np.isinf([low, high]).all(), "numbers as its values, to be cut at low or high")
        return Law.choice(np.arange(len(values)), shares, labels)

    numbers = np.array([_number(value, "each value") for value in values])
    _need(len(set(numbers)) == len(values), "values that differ from each other")
    shares *= (low <= numbers) & (numbers <= high)
    _need(shares.any(), f"a value from low to high, {low:g} to {high:g}")
    order = numbers.argsort()
    return Law.choice(numbers[order], shares[order])


def _seed(high: float = HIGHEST_SEED, low: float = 1) -> Law:
    return Law.seeds(low, high)


FAMILIES: dict[str, Callable[..., Any]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "uniform": _uniform,
    "loguniform": _loguniform,
    "triangular": _triangular,
    "gamma": _gamma,
    "weibull": _weibull,
    "beta": _beta,
    "choice": _choice,
    "seed": _seed,
}
