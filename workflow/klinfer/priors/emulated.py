"""The prior of a table with `inputs`: their distribution, and an emulator for the other columns.

A point's η holds the inputs' coordinates, the emulator's standard normal noise, the cheap model's
values and, last, the values of the emulator's processes. The solver draws the first two parts, and
the rest follows from them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from klinfer.arrays import Array, digest
from klinfer.emulation.laws import Law
from klinfer.emulation.laws.copula import Copula
from klinfer.learning.priors.mixture import Mixture
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.verdict import extrapolation
from klinfer.learning.weights import mean_and_std
from klinfer.messages import Message, Option, Sentence
from klinfer.priors.inputs import Inputs
from klinfer.priors.outputs import EmulatedOutputs
from klinfer.priors.prior import CheapFunction, CheapRound
from klinfer.priors.rows import Rows
from klinfer.priors.space import require_memory_for_points, rounded
from klinfer.tables.table import Table
from klinfer.targets.statistics import Variable

if TYPE_CHECKING:
    from klinfer.storage import Arrays, Variables

_BLOCK = 2**22  # entries of the samples that are built at a time
_NEAR_THE_CUT = 4.0  # in normal scores
_SHARE_AT_THE_CUT = 0.003  # of a posterior: 100 times that of the prior


@dataclass(frozen=True, eq=False)
class EmulatedPrior:
    """A `Prior` that draws the `inputs`, and has the other columns `emulated`."""

    inputs: Inputs
    emulated: EmulatedOutputs

    has_light_tails = False
    refits_share_points = True  # another emulator leaves the inputs where they are

    @classmethod
    def fit(
        cls,
        table: Table,
        laws: Mapping[int, Law | None],
        cheap: Mapping[int, Array],
        *,
        correlations: Mapping[tuple[int, int], float],
        local: bool,
        noisy: bool | None,
        used: Collection[int] = (),
    ) -> Self:
        """Learn the inputs that have no law, and the emulator.

        Args:
            table: The solves.
            laws: The law of each input by its column, or None to learn it from the table.
            cheap: The cheap model's values (N_d,) at the solves, by column.
            correlations: The rank correlation of pairs of stated inputs, by their columns.
            local: Whether the learned inputs get local kernels.
            noisy: Whether the model has randomness that no input seeds, or None if unknown.
            used: The columns that the targets depend on.
        """
        inputs = Inputs.fit(table, laws, Copula(correlations), local=local)
        return cls(inputs, EmulatedOutputs.fit(table, laws, cheap, noisy, used))

    # Draw

    @property
    def kernels(self) -> Mixture:
        return self.inputs.mixture(further=self.emulated.emulator.noise_dimension)

    def coordinates(self, drawn: Array, cheap: CheapRound) -> Array:
        eta = self.kernels.eta(drawn)
        if not self.emulated.has_cheap_model:
            return self._completed(eta, eta[:, :0])
        return self._completed(eta, cheap(self.inputs, eta[:, : self.inputs.dimension]))

    def rows_behind(self, eta: Array, kernels: Array) -> Array:
        if self.inputs.learned:
            return kernels
        return self.emulated.nearest_solves(self.inputs.points(eta))

    def extrapolation(self, drawn: Array, result: Result) -> float:
        """Only learned inputs count: the tails of a stated law are no guess of the kernels."""
        offsets = drawn[:, 1 : 1 + self.training_eta.shape[1]]
        return extrapolation(offsets, result.weights)

    def tail_doubts(self, eta: Array, weights: Array, names: Sequence[Variable]) -> list[str]:
        messages: list[str] = []
        for column, (coordinate, law) in self.inputs.stated.items():
            scores = eta[:, coordinate]
            unbounded = np.isinf(np.where(scores < 0, *law.support))
            share = weights @ (unbounded & (np.abs(scores) > _NEAR_THE_CUT))
            if share > _SHARE_AT_THE_CUT:
                cause = (
                    f"The posterior hangs on the far tail of {names[column]}: {share:.1%} of it "
                    "lies near where that law is cut, at a probability of 1e-6."
                )
                lead = "If a mean alone is raised, add a Std target, or give "
                cure = Sentence(lead, Option("bounds"), ".")
                messages.append(Message(cause, "Check the targets' units.", cure))
        return messages

    @property
    def notes(self) -> tuple[str, ...]:
        return self.inputs.notes

    # Decode

    @property
    def width(self) -> int:
        return self.emulated.solves.shape[1]

    def points(self, eta: Array, columns: Array | slice = slice(None)) -> Array:
        columns = np.arange(self.width)[columns]
        require_memory_for_points(len(eta), len(columns), copies=3)
        is_output = np.isin(columns, self.emulated.sources)
        points = np.empty((len(eta), len(columns)))
        points[:, ~is_output] = self.inputs.points(eta, columns[~is_output])
        points[:, is_output] = self.emulated.decode(eta, columns[is_output])
        return points

    def moments(self, eta: Array, weights: Array) -> tuple[Array, Array]:
        step = max(1, _BLOCK // len(eta))
        parts = []
        for first in range(0, self.width, step):
            block = self.points(eta, slice(first, first + step))
            parts.append(mean_and_std(block, weights))
        means, stds = np.hstack(parts)
        return means, stds

    def is_discrete(self, column: int) -> bool:
        law = self.inputs.laws.get(column)
        if law is None:
            return column in self.emulated.levels
        return law.kind != "continuous"

    @property
    def stated_columns(self) -> list[int]:
        return [*self.inputs.stated, *self.inputs.constants]

    @property
    def training_eta(self) -> Array:
        return self.inputs.training_eta

    def training_column(self, column: int) -> Array:
        return self.emulated.solves[:, column]

    def rests_on_rows(self, rows: Rows, values: Array, weights: Array) -> bool:
        return bool(self.inputs.learned) and rows.explained_share(values, weights) > 0.5

    # Condition

    def can_fix(self, column: int, value: float) -> bool:
        return column in self.inputs.laws and self.inputs.can_take(column, value)

    def fixed(
        self, eta: Array, rows: Array, values: Mapping[int, float], cheap: CheapFunction | None
    ) -> tuple[Array, Array]:
        """Each point keeps its noise, and is emulated anew."""
        of_inputs, log_gains = self.inputs.fixed(eta, rows, values)
        drawn = np.hstack([of_inputs, eta[:, self.inputs.dimension : self._drawn_dimension]])
        if cheap is None:
            return self._completed(drawn, drawn[:, :0]), log_gains
        return self._completed(drawn, cheap(rounded(self.inputs.points(drawn)))), log_gains

    def is_smoothed(self, column: int) -> bool:
        return False

    def offsets(self, eta: Array, column: int, values: Array, wanted: float) -> Array:
        return values - wanted

    def moved(self, eta: Array, steps: Array) -> Array:
        """The discrete inputs stay as they are."""
        stated = self.inputs.stated.values()
        discrete = [coordinate for coordinate, law in stated if law.kind != "continuous"]
        return eta + steps * ~np.isin(np.arange(eta.shape[1]), discrete)

    # Refit

    def refit(self, rows: Array, seed: Sequence[int]) -> Self:
        """The emulator is drawn anew. The resampled rows act through the weights of the points."""
        return replace(self, emulated=self.emulated.drawn(seed))

    def adopted(self, eta: Array) -> Array:
        return self._completed(eta, self.emulated.cheap_values(eta))

    # Store

    @property
    def file_format(self) -> int:
        return self.inputs.file_format

    def to_arrays(self) -> tuple["Variables", dict[str, str]]:
        variables, attributes = self.inputs.to_arrays()
        more_variables, more_attributes = self.emulated.to_arrays()
        return variables | more_variables, attributes | more_attributes

    @classmethod
    def from_arrays(cls, stored: "Arrays") -> Self:
        inputs = Inputs.from_arrays(stored)
        return cls(inputs, EmulatedOutputs.from_arrays(stored, inputs.laws))

    def identity(self) -> dict[str, Any]:
        digests = {
            column: None if law is None else digest(law.scores, law.values)
            for column, law in self.inputs.laws.items()
        }
        if not self.inputs.copula.pairs:
            return {"inputs": digests}
        return {"inputs": digests, "correlations": self.inputs.copula.to_json()}

    @property
    def _drawn_dimension(self) -> int:
        return self.inputs.dimension + self.emulated.emulator.noise_dimension

    def _completed(self, eta: Array, cheap: Array) -> Array:
        """Return all of η, from the drawn coordinates at the start of `eta` and `cheap` (n, k)."""
        drawn = eta[:, : self._drawn_dimension]
        noise = drawn[:, self.inputs.dimension :]
        return np.hstack([drawn, self.emulated.encode(self.inputs.points(eta), noise, cheap)])
