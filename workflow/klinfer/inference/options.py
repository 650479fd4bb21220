"""The options that `infer` and `fit` share, checked."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Self

from klinfer.checks import positive, whole
from klinfer.errors import InputError, suggestion
from klinfer.posterior.progress import Progress

DEFAULT_ROUNDS = {"importance": 12, "isde": 30}
DEFAULT_RELAXATION = (0.1, 0.5, 5)
_LEAST_SAMPLES = 100
_LEAST_REFITS = 5
_SCHEME = ("steps", "damping", "steps_per_period")


@dataclass(frozen=True, kw_only=True)
class Options:
    """As `infer` describes them. `solver` holds those of the method alone."""

    method: str
    n_samples: int
    seed: int
    max_rounds: int
    solver: dict[str, Any]
    prior: str
    extrapolate: bool
    refits: int
    batch_size: int | None
    progress: Callable[[Progress], object] | None
    executor: Executor | None
    checkpoint: Any
    noisy: bool | None = None  # whether a model has randomness of its own, where that is known

    @classmethod
    def read(cls, given: dict[str, Any], n_constraints: int) -> Self:
        """Check the arguments of `infer`, which `given` holds by name."""
        method = _choice(given["method"], "method", DEFAULT_ROUNDS)
        n_samples = whole(given["n_samples"], "n_samples", max(_LEAST_SAMPLES, 4 * n_constraints))
        progress, executor = given["progress"], given["executor"]
        if progress is not None and not callable(progress):
            raise InputError(
                f"progress: is {progress!r}. Give a function of one argument, as `print`."
            )
        if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are not standard
            executor = executor.get_executor(pure=False)
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise InputError(
                f"executor: is {executor!r}. Give a running concurrent.futures.Executor, such as "
                "ProcessPoolExecutor(4)."
            )
        if given["extrapolate"] not in (True, False):
            raise InputError(f"extrapolate: is {given['extrapolate']!r}. Give True or False.")
        rounds, batch_size = given["max_rounds"], given["batch_size"]
        return cls(
            method=method,
            n_samples=n_samples,
            seed=whole(given["seed"], "seed", 0),
            max_rounds=whole(DEFAULT_ROUNDS[method] if rounds is None else rounds, "max_rounds", 2),
            solver=_solver_options(given, method, n_samples),
            prior=_choice(given["prior"], "prior", ("paper", "local")),
            extrapolate=bool(given["extrapolate"]),
            refits=whole(given["refits"], "refits", _LEAST_REFITS if given["refits"] else 0),
            batch_size=None if batch_size is None else whole(batch_size, "batch_size", 1),
            progress=progress,
            executor=executor,
            checkpoint=given["checkpoint"],
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The options that decide the numbers, as a posterior records them."""
        names = ("method", "n_samples", "max_rounds", "seed", "prior", "extrapolate")
        return {name: getattr(self, name) for name in names} | self.solver


def _choice(value: Any, name: str, valid: Any) -> str:
    if not isinstance(value, str) or value not in valid:
        choices = " or ".join(map(repr, valid))
        raise InputError(f"{name}: {value!r} is not {choices}.{suggestion(str(value), valid)}")
    return value


def _solver_options(given: dict[str, Any], method: str, n_samples: int) -> dict[str, Any]:
    for name in ("target_ess",) if method == "isde" else (*_SCHEME, "relaxation", "scheme"):
        if given[name] is not None:
            raise InputError(f"{name}: has no meaning for method={method!r}. Leave it out.")
    if method == "isde" and given["refits"]:
        raise InputError("refits: the method 'isde' cannot make them. Use the method 'importance'.")
    if method == "importance":
        ess = given["target_ess"]
        return {"target_ess": positive(n_samples if ess is None else ess, "target_ess")}
    scheme = {
        name: whole(given[name], name, 1) if name == "steps" else positive(given[name], name)
        for name in _SCHEME
        if given[name] is not None
    }
    named = (
        {}
        if given["scheme"] is None
        else {"scheme": _choice(given["scheme"], "scheme", ("adaptive", "plain"))}
    )
    return {"relaxation": _ramp(given["relaxation"]), "scheme": scheme | named}


def _ramp(relaxation: Any) -> list[float]:
    relaxation = DEFAULT_RELAXATION if relaxation is None else relaxation
    if not isinstance(relaxation, tuple | list):
        relaxation = (relaxation, relaxation, 1)
    if len(relaxation) != 3:
        raise InputError(
            f"relaxation: is {relaxation!r}. Give a number, or a ramp (first, last, iterations)."
        )
    first, last = (positive(value, "relaxation") for value in relaxation[:2])
    return [first, last, whole(relaxation[2], "relaxation's iterations", 1)]
