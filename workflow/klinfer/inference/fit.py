"""`fit`: from training points and targets on their statistics to a posterior."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from klinfer.calls.derived import Derived
from klinfer.errors import InputError, suggestion
from klinfer.inference.constraints.statistics import StatisticConstraints
from klinfer.inference.infer import infer
from klinfer.inference.options import Options
from klinfer.inference.solve import solve
from klinfer.posterior.posterior import Posterior
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Correlation, Quantile, Statistic

_OF_A_TARGET = ("uncertainty", "names")  # options of `infer` that each target here has for itself


def fit(
    training: Any,
    targets: Iterable[Statistic | Distribution] | Statistic | Distribution,
    *,
    inputs: Mapping[Any, Any] | Sequence[Any] | None = None,
    cheap: Callable[[Any], Any] | None = None,
    derived: Callable[[Any], Any] | None = None,
    **options: Any,
) -> Posterior:
    """Find the law that is closest to the training data and has the statistics that you know.

    The table is all that it needs. If it holds the solves of a model, name the `inputs`.

    Args:
        training: A table with one point in each row: a pandas or polars frame, a dict of columns,
            an xarray object, an array, or the path of a file.
        targets: A list of `Mean`, `Std`, `Quantile`, `Probability`, `Correlation` and
            `Distribution`. An empty list gives the prior.
        inputs: The columns that are a model's inputs. An emulator then gives all the others from
            them. As a dict, it holds the law of each: a frozen SciPy law, `Seed()`, or None to
            learn it from the table. A list learns them all.
        cheap: With `inputs`, a rough model that the solves correct. It takes a dict of one point's
            inputs, and returns a dict with some of the outputs. It is called as often as `derived`.
        derived: A function that gives further quantities, which the targets may name. It takes a
            NumPy array x (n, n_x), in which `x["name"]` is a column, and returns a dict of arrays
            (n,). It must treat each row by itself, and be cheap: with the defaults it is
            evaluated at 30,000 points or more.
        **options: The options of `infer`, such as `seed`, `n_samples`, `bounds`, `discrete`,
            `prior`, `executor` or `checkpoint`. `names` and `uncertainty` are refused, since each
            target carries its own.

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
    return solve(*prepared(training, targets, inputs, cheap, derived, options))


def prepared(
    training: Any, targets: Any, inputs: Any, cheap: Any, derived: Any, options: dict[str, Any]
) -> tuple[Table, StatisticConstraints, Options, Any, Any]:
    """Check the arguments of `fit`, and return those of `solve`."""
    defaults = {k: v for k, v in (infer.__kwdefaults__ or {}).items() if k not in _OF_A_TARGET}
    for name in sorted(options.keys() - defaults.keys()):
        hint = " Give it to each target." if name == "uncertainty" else suggestion(name, defaults)
        raise InputError(f"{name}: is no option of fit.{hint}")
    given, statistics = defaults | options, statistics_of(targets)
    checked = Options.read(given, len(statistics))
    for statistic in statistics if checked.method == "isde" else ():
        if isinstance(statistic, Quantile | Correlation | Distribution):
            raise InputError(
                f"method: 'isde' cannot meet a target on a {statistic.kind}, such as "
                f"{statistic.label}. Use the method 'importance'."
            )
    if inputs is None and cheap is not None:
        raise InputError("cheap: needs `inputs`, which say what it gets. Name those columns.")
    if inputs is not None and checked.method == "isde":
        raise InputError("method: 'isde' cannot work with `inputs`. Use the method 'importance'.")
    table = _table(training, given["variables"], given["discrete"])
    table = table.with_options(given["weights"], given["bounds"], given["discrete"])
    laws = rough = None
    if inputs is not None:
        from klinfer.calls.cheap import CheapModel  # SciPy's laws are slow to import
        from klinfer.priors.inputs import read_laws

        table, laws = read_laws(table, inputs)
        rough = None if cheap is None else CheapModel(cheap, table, laws, checked.executor)
    function = None if derived is None else Derived(derived, table, checked.executor)
    return table, StatisticConstraints(statistics, table, function), checked, laws, rough


def statistics_of(targets: Any) -> list[Statistic | Distribution]:
    """Return the `targets` of `fit` as a flat list."""
    listed = (
        [targets] if isinstance(targets, Statistic | str) or not np.iterable(targets) else targets
    )
    statistics: list[Any] = [
        one for each in listed for one in (each if isinstance(each, list) else [each])
    ]
    for statistic in statistics:
        if not isinstance(statistic, Statistic | Distribution):
            raise InputError(
                f"targets: {statistic!r:.60} is no target. Give a list such as "
                "[klinfer.Mean('load', 3.0)]. For a function of your own, call klinfer.infer."
            )
    return statistics


def _table(training: Any, variables: Any, discrete: Any) -> Table:
    if isinstance(training, Table):
        return training
    if not isinstance(training, str | PathLike):
        return Table.of(training, variables, discrete)
    if variables is not None:
        raise InputError(f"variables: {training} names its columns itself. Leave the option out.")
    return Table.read(training, discrete=discrete)
