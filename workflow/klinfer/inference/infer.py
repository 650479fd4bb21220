"""`infer`: from training points, a constraint function and targets to a posterior."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import Any

from klinfer.errors import ConstraintError, ConvergenceWarning
from klinfer.inference.constraints.expectations import read_problem
from klinfer.inference.constraints.function import FunctionConstraints
from klinfer.inference.options import Options
from klinfer.inference.solve import solve
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress
from klinfer.tables.table import Table

__all__ = ["ConstraintError", "ConvergenceWarning", "Progress", "infer"]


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
    bounds: Mapping[Any, Any] | None = None,
    discrete: Sequence[Any] | None = None,
    weights: Any = None,
    prior: str = "paper",
    extrapolate: bool = False,
    refits: int = 0,
    target_ess: float | None = None,
    max_rounds: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    batch_size: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    relaxation: float | tuple[float, float, int] | None = None,
    steps: int | None = None,
    damping: float | None = None,
    steps_per_period: float | None = None,
    scheme: str | None = None,
) -> Posterior:
    """Find the law that is closest to the training data and gives a function h a target mean.

    That law is p ∝ ζ exp(−λ·h), where the prior ζ is a kernel density estimate of the training
    points (Soize, Definition 1). h needs no gradient, but it must be cheap: with the defaults it
    is evaluated at 30,000 points or more. For a table of a simulator's results, or for targets on
    quantiles and the like, use `fit`. No argument is changed.

    Args:
        training: A table or an array (N_d, n_x) with one point in each row, as for `fit`.
        constraints: h, from a NumPy array x (n, n_x) to an array (n, n_c), a dict or a DataFrame.
            It must treat each row by itself. Where the columns have names, `x["name"]` works
            beside `x[:, 0]`.
        targets: The mean of each output of h, as a list or as a dict by name. Each is a number, or
            an inequality such as `AtMost(0.01)`.
        method: "importance", or "isde" for the paper's Algorithm 1.
        n_samples: N, the points of one round.
        seed: The only source of randomness.
        uncertainty: The targets' standard deviations σ, as a list or a dict, with 0 where a target
            is exact. Then E{h} = target + σ² λ.
        names: The names of the targets, if they come as a list.
        variables: The names of the training columns, if they come as an array.
        bounds: `(low, high)` for each column that has limits, with None for an open side.
        discrete: The columns that may take only the values seen in training. They may hold text.
        weights: A weight for each training point, or the name of the column that holds them.
        prior: "paper" for round kernels, or "local" for kernels that follow curved data.
        extrapolate: Whether a target beyond the range of the training data may count as met.
        refits: How often to solve again on resampled training points and soft targets, so that the
            errors of `describe` cover both. 30 will do. Each costs about 6000 evaluations.
        target_ess: The effective sample size at which "importance" stops. By default `n_samples`.
        max_rounds: The most rounds, check included. By default 12, or 30 for "isde".
        executor: Any `concurrent.futures.Executor`, over which the batches of h are spread.
        checkpoint: A folder that keeps every finished batch, so that the same call can go on.
        batch_size: The most points in one call of h. By default 128, or 16 MB if that is less.
            With an executor or a checkpoint, about a 32nd of a round.
        progress: Called with a `Progress` after each batch and each round, in place of the bar.
        relaxation: α_relax of "isde", as a number or a ramp `(first, last, iterations)`.
            By default `(0.1, 0.5, 5)`.
        steps: M_s, the time steps of a chain of "isde". By default 30.
        damping: f₀ of "isde". By default 4.
        steps_per_period: 2π ŝ / Δt of "isde". By default 20.
        scheme: The time steps of "isde": "adaptive", the default, which are halved where the drift
            is stiff, or the paper's "plain" ones.

    Returns:
        The posterior. If it has `messages`, they come as a `ConvergenceWarning` too.

    Raises:
        InputError: An argument cannot be used.
        ConstraintError: h raised, or returned NaN or the wrong shape.

    Examples:
        >>> def h(x):
        ...     return {"ratio": x["strength"] / x["mass"]}
        >>> klinfer.infer(beams, h, {"ratio": 1.4}).converged
        True
    """
    given = dict(locals())
    problem = read_problem(targets, uncertainty, names)
    options = Options.read(given, len(problem.targets))
    table = Table.of(training, variables, discrete).with_options(weights, bounds, discrete)
    return solve(table, FunctionConstraints(constraints, problem, table, options.executor), options)
