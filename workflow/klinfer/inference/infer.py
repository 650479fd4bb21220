"""`infer`: from training points, a constraint function and targets to a posterior."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import Any

from klinfer.inference.options import Options
from klinfer.inference.signatures import takes_options
from klinfer.inference.solve import for_python, solve
from klinfer.inference.task import Task
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress


@takes_options
def infer(
    training: Any,
    constraints: Callable[[Any], Any],
    targets: Any,
    *,
    uncertainty: Any = None,
    names: Sequence[str] | None = None,
    method: str = Options.method,
    n_samples: int = Options.n_samples,
    seed: int = Options.seed,
    variables: Sequence[str] | None = Options.variables,
    bounds: Mapping[Any, Any] | None = Options.bounds,
    discrete: Sequence[Any] | None = Options.discrete,
    weights: Any = Options.weights,
    prior: str = Options.prior,
    extrapolate: bool = Options.extrapolate,
    refits: int = Options.refits,
    target_ess: float | None = Options.target_ess,
    max_rounds: int | None = Options.max_rounds,
    executor: Executor | None = Options.executor,
    checkpoint: str | PathLike[str] | None = Options.checkpoint,
    batch_size: int | None = Options.batch_size,
    progress: Callable[[Progress], object] | None = Options.progress,
    relaxation: float | tuple[float, float, int] | None = Options.relaxation,
    steps: int | None = Options.steps,
    damping: float | None = Options.damping,
    steps_per_period: float | None = Options.steps_per_period,
    scheme: str | None = Options.scheme,
) -> Posterior:
    """Find the distribution that is closest to the training data and gives a function h a mean.

    It is p ∝ ζ exp(−λ·h), where the prior ζ is a kernel density estimate of the training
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
        uncertainty: The targets' standard deviations σ, as a list or a dict, with 0 where a target
            is exact. Then E{h} = target + σ² λ.
        names: The names of the targets, if they come as a list.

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
    options = Options(
        method=method,
        n_samples=n_samples,
        seed=seed,
        variables=variables,
        bounds=bounds,
        discrete=discrete,
        weights=weights,
        prior=prior,
        extrapolate=extrapolate,
        refits=refits,
        target_ess=target_ess,
        max_rounds=max_rounds,
        executor=executor,
        checkpoint=checkpoint,
        batch_size=batch_size,
        progress=progress,
        relaxation=relaxation,
        steps=steps,
        damping=damping,
        steps_per_period=steps_per_period,
        scheme=scheme,
    )
    task = Task.of_function(
        training, constraints, targets, options, uncertainty=uncertainty, names=names
    )
    return for_python(solve(task))
