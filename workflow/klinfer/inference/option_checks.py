"""The refusal of options that cannot be used. Those on columns are checked by the `Table`."""

from collections.abc import Collection
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from klinfer.checks import positive, require_memory, whole
from klinfer.errors import InputError, suggestion
from klinfer.inference.options import DEFAULT_ROUNDS, LEAST_SAMPLES, PRIORS, Options
from klinfer.messages import Option, Sentence

USE_IMPORTANCE = "Use the method 'importance'."
_LEAST_REFITS = 5
_SAMPLES_A_TARGET = 4
_WORKING_COPIES = 8  # of a round's η and h, in the shortest run
_POINTS_OF_A_REFIT = 4000
_OF_ISDE = ("steps", "damping", "steps_per_period", "relaxation", "scheme")


def checked(options: Options, n_targets: int) -> Options:
    """Return the options with plain values, such as 10000 for 1e4, or refuse one of them."""
    method = _choice(options.method, "method", DEFAULT_ROUNDS)
    least_samples = max(LEAST_SAMPLES, _SAMPLES_A_TARGET * n_targets)
    if options.progress is not None and not callable(options.progress):
        remedy = "Give a function of one argument, as `print`."
        raise InputError(f"is {options.progress!r}.", remedy, key="progress")
    if options.extrapolate not in (True, False):
        raise InputError(f"is {options.extrapolate!r}.", "Give True or False.", key="extrapolate")
    options = replace(
        options,
        n_samples=whole(options.n_samples, "n_samples", least_samples),
        executor=_executor(options.executor),
        seed=whole(options.seed, "seed", 0),
        max_rounds=_whole_or_none(options.max_rounds, "max_rounds", 2),
        prior=_choice(options.prior, "prior", PRIORS),
        extrapolate=bool(options.extrapolate),
        refits=whole(options.refits, "refits", _LEAST_REFITS if options.refits else 0),
        batch_size=_whole_or_none(options.batch_size, "batch_size", 1),
    )
    return _for_isde(options) if method == "isde" else _for_importance(options)


def require_memory_for(options: Options, width: int) -> None:
    """Refuse more samples or refits than the machine can hold, at `width` numbers a point."""
    remedy = "Give a smaller number."
    entries = _WORKING_COPIES * options.n_samples * width
    require_memory(entries, f"rounds of {options.n_samples:,} points", remedy, key="n_samples")
    entries = options.refits * _POINTS_OF_A_REFIT * width
    require_memory(entries, f"{options.refits:,} refits", remedy, key="refits")


def _for_importance(options: Options) -> Options:
    _refuse_given(options, _OF_ISDE)
    return replace(options, target_ess=_positive_or_none(options.target_ess, "target_ess"))


def _for_isde(options: Options) -> Options:
    _refuse_given(options, ["target_ess"])
    if options.refits:
        raise InputError("the method 'isde' cannot make them.", USE_IMPORTANCE, key="refits")
    if options.scheme is not None:
        _choice(options.scheme, "scheme", ("adaptive", "plain"))
    return replace(
        options,
        steps=_whole_or_none(options.steps, "steps", 1),
        damping=_positive_or_none(options.damping, "damping"),
        steps_per_period=_positive_or_none(options.steps_per_period, "steps_per_period"),
        relaxation=_relaxation(options.relaxation),
    )


def _refuse_given(options: Options, names: Collection[str]) -> None:
    given = [name for name in names if getattr(options, name) is not None]
    if given:
        cause = Sentence("has no meaning for ", Option("method", options.method), ".")
        raise InputError(cause, "Leave it out.", key=given[0])


def _choice(value: Any, name: str, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        choices = " or ".join(map(repr, valid))
        raise InputError(f"{value!r} is not {choices}.{suggestion(str(value), valid)}", key=name)
    return value


def _whole_or_none(value: Any, name: str, least: int) -> int | None:
    return None if value is None else whole(value, name, least)


def _positive_or_none(value: Any, name: str) -> float | None:
    return None if value is None else positive(value, name)


def _executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are not standard
        executor = executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        remedy = "Give a running concurrent.futures.Executor, such as ProcessPoolExecutor(4)."
        raise InputError(f"is {executor!r}.", remedy, key="executor")
    return executor


def _relaxation(relaxation: Any) -> float | tuple[float, float, int] | None:
    if not isinstance(relaxation, tuple | list):
        return _positive_or_none(relaxation, "relaxation")
    if len(relaxation) != 3:
        remedy = "Give a number, or a ramp (first, last, iterations)."
        raise InputError(f"is {relaxation!r}.", remedy, key="relaxation")
    first, last, iterations = relaxation
    return (
        positive(first, "relaxation"),
        positive(last, "relaxation"),
        whole(iterations, "relaxation's iterations", 1),
    )
