"""All that a posterior is solved from, checked: what `fit`, `infer` and `calibrate` hand over."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from klinfer.calls.checkpoint import Checkpoint
from klinfer.calls.derived import Derived
from klinfer.errors import InputError
from klinfer.inference.constraints.base import UserConstraints
from klinfer.inference.constraints.expectations import read_problem
from klinfer.inference.constraints.function import FunctionConstraints
from klinfer.inference.constraints.lookup import Target, refuse_constants
from klinfer.inference.constraints.statistics import StatisticConstraints
from klinfer.inference.option_checks import USE_IMPORTANCE, checked, require_memory_for
from klinfer.inference.options import Options
from klinfer.messages import Option, Sentence
from klinfer.tables.codes import discrete_entries
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Correlation, Quantile, Statistic

if TYPE_CHECKING:
    from klinfer.calls.cheap import CheapModel
    from klinfer.emulation.laws import Law


@dataclass(frozen=True)
class Task:
    """A training `table`, the `constraints` that stand for the targets, and the `options`.

    Attributes:
        laws: The inputs by column, if the other columns are to be emulated. A law that is None is
            learned from the table.
        correlations: The rank correlation of pairs of stated inputs, by their columns.
        cheap: The rough model that the emulator corrects.
        cheap_checkpoint: Where its values are saved, if they outlive this task.
        noisy: Whether the model has randomness that no input seeds, or None if that is unknown.
    """

    table: Table
    constraints: UserConstraints
    options: Options
    laws: Mapping[int, "Law | None"] = field(default_factory=dict)
    correlations: Mapping[tuple[int, int], float] = field(default_factory=dict)
    cheap: "CheapModel | None" = None
    cheap_checkpoint: Checkpoint | None = None
    noisy: bool | None = None

    def __post_init__(self) -> None:
        problem = self.constraints.problem
        if self.options.method == "isde" and problem.bounded.any():
            label = problem.labels[problem.bounded.argmax()]
            cause = f"'isde' cannot meet a target that is an inequality, such as that of {label}."
            raise InputError(cause, USE_IMPORTANCE, key="method")
        width = min(self.table.values.shape) + len(problem.targets)
        require_memory_for(self.options, width)

    @classmethod
    def of_statistics(
        cls,
        training: Any,
        targets: Iterable[Target] | Target,
        options: Options,
        *,
        inputs: Any = None,
        correlations: Any = None,
        beyond_laws: bool = False,
        cheap: Callable[[Any], Any] | None = None,
        derived: Callable[[Any], Any] | None = None,
    ) -> Self:
        """Check the arguments of `fit`. Each of the user's functions is tried at a few rows.

        With `beyond_laws`, `inputs` is a dict, and a row that its laws or their bounds rule out is
        not refused.
        """
        targets = listed_targets(targets)
        options = checked(options, len(targets))
        if options.method == "isde":
            _require_isde_can_do(targets, has_inputs=inputs is not None)
        if inputs is None and cheap is not None:
            cause = Sentence("needs ", Option("inputs"), ", which say what it gets.")
            raise InputError(cause, "Name those columns.", key="cheap")
        if inputs is None and correlations is not None:
            cause = Sentence("are between the laws in ", Option("inputs"), ", and there are none.")
            remedy = "State those laws, or give a target on the correlation of two columns."
            raise InputError(cause, remedy, key="correlations")
        table = _read_table(training, options, inputs)
        may_pass_bounds = list(inputs) if beyond_laws else []
        table = table.with_options(
            options.weights, options.bounds, options.discrete, may_pass_bounds
        )

        laws: dict[int, Law | None] = {}
        pairs: dict[tuple[int, int], float] = {}
        cheap_model = None
        if inputs is not None:
            from klinfer.calls.cheap import CheapModel  # SciPy's laws are slow to import
            from klinfer.priors.correlations import read_correlations
            from klinfer.priors.input_laws import read_laws

            table, laws = read_laws(table, inputs, beyond_laws=beyond_laws)
            pairs = read_correlations(correlations, table, laws)
            if cheap is not None:
                cheap_model = CheapModel(cheap, table, laws, options.executor)
        function = None if derived is None else Derived(derived, table, options.executor)
        constants = [column for column, law in laws.items() if law and not law.is_drawn]
        refuse_constants(targets, table, constants, function.names if function else [])
        constraints = StatisticConstraints(targets, table, function)
        return cls(table, constraints, options, laws, pairs, cheap_model)

    @classmethod
    def of_function(
        cls,
        training: Any,
        function: Callable[[Any], Any],
        targets: Any,
        options: Options,
        *,
        uncertainty: Any = None,
        names: Any = None,
    ) -> Self:
        """Check the arguments of `infer`, whose `constraints` are the `function` here."""
        problem = read_problem(targets, uncertainty, names)
        options = checked(options, len(problem.targets))
        table = Table.of(training, options.variables, options.discrete)
        table = table.with_options(options.weights, options.bounds, options.discrete)
        return cls(table, FunctionConstraints(function, problem, table, options.executor), options)


def listed_targets(targets: Any) -> list[Target]:
    """Return the argument `targets` of `fit` as a flat list. It may be one, or hold lists."""
    if isinstance(targets, str) or not np.iterable(targets):
        targets = [targets]
    flat = []
    for entry in targets:
        flat += entry if isinstance(entry, list) else [entry]
    others = [entry for entry in flat if not isinstance(entry, Statistic | Distribution)]
    if others:
        raise InputError(
            f"{others[0]!r:.60} is no target.",
            "Give a list such as [klinfer.Mean('load', 3.0)]. For a function of your own, call "
            "klinfer.infer.",
            key="targets",
        )
    return flat


def _require_isde_can_do(targets: list[Target], *, has_inputs: bool) -> None:
    beyond = [one for one in targets if isinstance(one, Quantile | Correlation | Distribution)]
    if beyond:
        cause = f"'isde' cannot meet a target on a {beyond[0].kind}, such as {beyond[0].label}."
        raise InputError(cause, USE_IMPORTANCE, key="method")
    if has_inputs:
        cause = Sentence("'isde' cannot work with ", Option("inputs"), ".")
        raise InputError(cause, USE_IMPORTANCE, key="method")


def _read_table(training: Any, options: Options, inputs: Any) -> Table:
    """Return a table in memory or in a file, with the texts of discrete columns and of `inputs`."""
    if isinstance(training, Table):
        return training
    with_texts = discrete_entries(options.discrete)
    if inputs is not None:
        from klinfer.priors.input_laws import text_inputs  # SciPy's laws are slow to import

        with_texts += text_inputs(inputs)
    if not isinstance(training, str | PathLike):
        return Table.of(training, options.variables, with_texts)
    if options.variables is not None:
        cause = f"{training} names its columns itself."
        raise InputError(cause, "Leave the option out.", key="variables")
    return Table.read(training, discrete=with_texts)
