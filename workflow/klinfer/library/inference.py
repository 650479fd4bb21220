"""`infer`: from training points, a constraint function and targets to a posterior."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from klinfer.errors import InputError, suggestion
from klinfer.learning.kde import Kde
from klinfer.library.arguments import positive, read_problem, training_points, whole
from klinfer.library.constraints import ConstraintError, ConstraintFunction
from klinfer.library.posterior import Posterior
from klinfer.library.solvers import Progress, Run, by_importance, by_isde
from klinfer.library.space import Space, require_memory

__all__ = ["ConstraintError", "ConvergenceWarning", "Progress", "infer"]

DEFAULT_ROUNDS = {"importance": 12, "isde": 30}
DEFAULT_RELAXATION = (0.1, 0.5, 5)
_LEAST_SAMPLES = 100
_WORKING_COPIES = 8  # of a round's η and h, in the shortest run


class ConvergenceWarning(UserWarning):
    """A posterior misses a target, or rests on too few points. Its `messages` say the same."""


def infer(
    training: Any,
    constraints: Callable[[Any], Any],
    targets: Any,
    *,
    method: str = "importance",
    n_samples: int = 10_000,
    seed: int = 0,
    uncertainty: Any = None,
    names: Sequence[str] | None = None,
    variables: Sequence[str] | None = None,
    target_ess: float | None = None,
    max_rounds: int | None = None,
    batch_size: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    relaxation: float | tuple[float, float, int] | None = None,
    steps: int | None = None,
    damping: float | None = None,
    steps_per_period: float | None = None,
) -> Posterior:
    """Return the law p ∝ ζ exp(−λ·h) that is closest to the prior ζ and has E{h} = `targets`.

    ζ is the kernel density estimate of the training points (Soize, Definition 1). A posterior that
    has messages comes with a `ConvergenceWarning`. No argument is changed.

    training: an array or a DataFrame (N_d, n_x), one point in each row.
    constraints: h, from a NumPy array x (n, n_x) to (n, n_c). It must treat each row by itself.
        Where the columns have names, x["name"] works beside x[:, 0].
    targets: b, as (n_c,) numbers or as a mapping from names to numbers.
    method: "importance", or "isde" for the paper's Algorithm 1.
    n_samples: the points of one round, which is one iteration of "isde".
    seed: the only source of randomness.
    uncertainty: the targets' standard deviations σ, 0 where exact. Then E{h} = b + σ² λ.
    names, variables: the names of the constraints, and of the training columns.
    target_ess: the effective sample size at which "importance" stops. Default: `n_samples`.
    max_rounds: the budget, check round included. Default: 12, or 30 for "isde".
    batch_size: the most points in one call of `constraints`. Default: 2048, or 32 MB if less.
    progress: called with a `Progress` after each batch and each round.
    relaxation: α_relax of "isde", as a number or a ramp (first, last, iterations).
    steps, damping, steps_per_period: M_s, f₀ and 2π ŝ / Δt of "isde". Default: 30, 4 and 20.
    """
    if not isinstance(method, str) or method not in DEFAULT_ROUNDS:
        raise InputError(
            f"method: {method!r} is not 'importance' or 'isde'."
            f"{suggestion(str(method), DEFAULT_ROUNDS)}"
        )
    problem = read_problem(targets, uncertainty, names)
    n_constraints = len(problem.targets)
    n_samples = whole(n_samples, "n_samples", max(_LEAST_SAMPLES, 4 * n_constraints))
    seed = whole(seed, "seed", 0)
    max_rounds = whole(
        DEFAULT_ROUNDS[method] if max_rounds is None else max_rounds, "max_rounds", 2
    )
    batch_size = None if batch_size is None else whole(batch_size, "batch_size", 1)
    scheme = _given(steps=steps, damping=damping, steps_per_period=steps_per_period)
    solver: Callable[..., dict[str, Any]]
    options: dict[str, Any]
    if method == "importance":
        unused = scheme | _given(relaxation=relaxation)
        ess = positive(n_samples if target_ess is None else target_ess, "target_ess")
        solver, options = by_importance, {"target_ess": ess}
    else:
        unused = _given(target_ess=target_ess)
        for name, value in scheme.items():
            scheme[name] = whole(value, name, 1) if name == "steps" else positive(value, name)
        solver, options = by_isde, {"relaxation": _ramp(relaxation), "scheme": scheme}
    for name in unused:
        raise InputError(f"{name}: has no meaning for method={method!r}. Leave it out.")
    if progress is not None and not callable(progress):
        raise InputError(f"progress: is {progress!r}. Give a function of one argument, as `print`.")

    points, columns = training_points(training, variables)
    require_memory(
        _WORKING_COPIES * n_samples * (min(points.shape) + n_constraints),
        f"n_samples: rounds of {n_samples:,} points",
        "Give a smaller number.",
    )
    space, eta = Space.fit(points)
    function = ConstraintFunction(constraints, space, columns, problem, batch_size)
    run = Run(Kde.fit(eta), function, problem, n_samples, max_rounds, seed, progress)
    solution = solver(run, **options)
    posterior = Posterior(
        **solution,
        **run.prior,
        space=space,
        variables=columns,
        names=tuple(run.problem.labels),
        targets=problem.targets,
        uncertainty=problem.deviations,
        history=tuple(run.history),
        settings={"method": method, "n_samples": n_samples, "max_rounds": max_rounds, "seed": seed}
        | options,
    )
    if posterior.messages:
        verdict = "meets its targets, but" if posterior.converged else "has not converged"
        text = "\n".join([f"The posterior {verdict}:", *posterior.messages])
        warnings.warn(text, ConvergenceWarning, stacklevel=2)
    return posterior


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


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
