"""`fit`: from training points and targets on their statistics to a posterior."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import Any

from klinfer.inference.constraints.lookup import Target
from klinfer.inference.options import Options
from klinfer.inference.signatures import takes_options
from klinfer.inference.solve import for_python, solve
from klinfer.inference.task import Task
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress


@takes_options
def fit(
    training: Any,
    targets: Iterable[Target] | Target,
    *,
    inputs: Mapping[Any, Any] | Sequence[Any] | None = None,
    correlations: Mapping[tuple[Any, Any], float] | None = None,
    cheap: Callable[[Any], Any] | None = None,
    derived: Callable[[Any], Any] | None = None,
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
    """Find the distribution that is closest to the training data and has known statistics.

    The table is all that it needs. If it holds the solves of a model, name the `inputs`.

    Args:
        training: A table with one point in each row: a pandas or polars frame, a dict of columns,
            an xarray object, an array, or the path of a file.
        targets: A list of `Mean`, `Std`, `Quantile`, `Probability`, `Correlation` and
            `Distribution`. An empty list gives the prior.
        inputs: The columns that are a model's inputs. An emulator then gives all the others from
            them. As a dict, it holds the law of each: a SciPy law, `Seed()`, a number or a text
            for a constant, or None to learn it from the table. A list learns them all.
        correlations: The rank correlation of pairs of inputs whose laws are stated, as in
            {("load", "depth"): 0.6}. Pairs that are left out have none.
        cheap: With `inputs`, a rough model that the solves correct. It takes a dict of one point's
            inputs, and returns a dict with some of the outputs. It is called as often as `derived`.
        derived: A function that gives further quantities, which the targets may name. It takes a
            NumPy array x (n, n_x), in which `x["name"]` is a column, and returns a dict of arrays
            (n,). It must treat each row by itself, and be cheap: with the defaults it is
            evaluated at 30,000 points or more.

    Returns:
        The posterior. If it has `messages`, they come as a `ConvergenceWarning` too.

    Raises:
        InputError: An argument or the file cannot be used.
        ConstraintError: `derived` raised, or returned NaN or the wrong shape.

    Examples:
        >>> targets = [klinfer.Mean("stiffness", 11.5), klinfer.Quantile("mass", 0.95, 27.0)]
        >>> posterior = klinfer.fit(beams, targets)
        >>> round(posterior.quantile("mass", 0.95), 1)
        27.0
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
    task = Task.of_statistics(
        training,
        targets,
        options,
        inputs=inputs,
        correlations=correlations,
        cheap=cheap,
        derived=derived,
    )
    return for_python(solve(task))
