"""The columns of a table that an emulator gives from the others."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.cluster.vq import vq

from klinfer.arrays import Array
from klinfer.emulation.components import MOST_PROCESSES
from klinfer.emulation.emulator import Cheap, Emulator
from klinfer.emulation.laws import Law
from klinfer.emulation.placing import place
from klinfer.tables.curves import curves_among
from klinfer.tables.table import Table

if TYPE_CHECKING:
    from klinfer.storage import Arrays, Variables

_PREFIX = "emulator_"  # of the emulator's variables and dimensions in a file


@dataclass(frozen=True, eq=False)
class EmulatedOutputs:
    """An `Emulator`, in terms of the user's columns.

    It owns the end of a point's η: the cheap model's k values, and then those of its processes.

    Attributes:
        laws: The law of each of the d inputs by its column, or None where it is learned.
        solves: The training table (N_d, n_x).
        sources: The column (m,) behind each of the emulator's outputs. A column of text has one
            for each level, which flags that level.
        levels: The values of each discrete column.
        cheap_columns: The columns (k,) that the cheap model gives too.
        cheap_at_solves: Its values (N_d, k) at the solves.
        spare: The columns of curves that no target uses, for which no solve is placed.
    """

    emulator: Emulator
    laws: Mapping[int, Law | None]
    solves: Array
    sources: Array
    levels: Mapping[int, Array]
    cheap_columns: Array
    cheap_at_solves: Array
    spare: Array

    @classmethod
    def fit(
        cls,
        table: Table,
        laws: Mapping[int, Law | None],
        cheap: Mapping[int, Array],
        noisy: bool | None,
        used: Collection[int] = (),
    ) -> Self:
        """Learn every column that has no entry in `laws`.

        Args:
            table: The solves.
            laws: The inputs, by column.
            cheap: The cheap model's values (N_d,) at the solves, by column.
            noisy: Whether the model has randomness that no input seeds, or None if unknown.
            used: The columns that the targets depend on. No other curve may blur them.
        """
        solves = table.values.astype(float)
        levels = {column: np.unique(solves[:, column]) for column in table.discrete}
        columns = [column for column in range(solves.shape[1]) if column not in laws]
        flagged = [column for column in columns if len(table.labels.get(column, ())) > 2]
        repeats = [len(levels[column]) if column in flagged else 1 for column in columns]
        sources = np.repeat(columns, repeats).astype(int)
        values = solves[:, sources]
        for column in flagged:
            values[:, sources == column] = solves[:, [column]] == levels[column]

        regressors = np.array(list(laws))[_is_regressor(laws)]
        has_seed = any(law is not None and law.is_seed for law in laws.values())
        limits = [table.bounds.get(column, (-np.inf, np.inf)) for column in sources]
        shared, spare = _shared_and_spare(columns, table.names, set(used))
        emulator = Emulator.fit(
            solves[:, regressors],
            values,
            unordered=np.isin(regressors, list(table.labels)),
            cheap={int(sources.searchsorted(column)): cheap[column] for column in cheap},
            limits=np.array(limits).reshape(-1, 2),
            noisy=True if has_seed else noisy,
            shared=[np.flatnonzero(np.isin(sources, together)) for together in shared],
        )
        cheap_at_solves = np.array(list(cheap.values())).reshape(-1, len(solves)).T
        cheap_columns = np.array(list(cheap), int)
        return cls(emulator, laws, solves, sources, levels, cheap_columns, cheap_at_solves, spare)

    @property
    def columns(self) -> Array:
        """The positions of the outputs in the table."""
        return np.unique(self.sources)

    @property
    def input_columns(self) -> Array:
        """The positions (d,) of the inputs in the table."""
        return np.array(list(self.laws), int)

    @property
    def has_cheap_model(self) -> bool:
        """Whether the emulator corrects a cheap model, and so needs that model's values."""
        return len(self.cheap_columns) > 0

    def encode(self, inputs: Array, noise: Array, cheap: Array) -> Array:
        """Return the end of η, from `inputs` (n, d), standard normal `noise` and `cheap` (n, k)."""
        processes = self.emulator.latent(self._regressors(inputs), noise, self._by_output(cheap))
        return np.hstack([cheap, processes])

    def cheap_values(self, eta: Array) -> Array:
        """Return the cheap model's values (n, k) that `eta` holds."""
        end = eta.shape[1] - len(self.emulator.processes)
        return eta[:, end - len(self.cheap_columns) : end]

    def decode(self, eta: Array, columns: Array) -> Array:
        """Return some of the output `columns` at `eta`, as an array (n, columns)."""
        outputs = np.flatnonzero(np.isin(self.sources, columns))
        processes = eta[:, eta.shape[1] - len(self.emulator.processes) :]
        values = self.emulator.from_latent(processes, outputs)
        return self._as_columns(values, self.sources[outputs], columns)

    def predict(self, inputs: Array, cheap: Array) -> tuple[Array, Array]:
        """Return the median of a new solve and its standard error, each (n, `columns`).

        Args:
            inputs: The points (n, d).
            cheap: The cheap model's values (n, k) there.
        """
        values, errors = self.emulator.predict(self._regressors(inputs), self._by_output(cheap))
        values = self._as_columns(values, self.sources, self.columns)
        return values, errors[:, self.sources.searchsorted(self.columns)]

    def remoteness(self, inputs: Array, cheap: Array) -> Array:
        """Return how far each point (n,) is from the solves. The arguments are as for `predict`."""
        return self._without_spare().remoteness(self._regressors(inputs), self._by_output(cheap))

    def most_telling(self, inputs: Array, cheap: Array, count: int, failed: Array | None) -> Array:
        """Return the positions (count,) of the candidates whose solves would tell most.

        Args:
            inputs: The candidates (n, d), a sample of where the emulator must be right.
            cheap: The cheap model's values (n, k) there.
            count: How many to choose.
            failed: Inputs (f, d) to keep away from.
        """
        avoided = None if failed is None else self._regressors(failed)
        candidates = self._regressors(inputs)
        equal = np.ones(len(inputs))
        emulator = self._without_spare()
        return place(emulator, candidates, equal, count, avoided, self._by_output(cheap))

    def nearest_solves(self, inputs: Array) -> Array:
        """Return the solve (n,) that is nearest to each of `inputs` (n, d), in their spreads."""
        solves = self._regressors(self.solves[:, self.input_columns])
        if not solves.size:  # seeds alone
            return np.arange(len(inputs)) % len(solves)
        origin = solves[0]
        unit = np.maximum(solves.std(axis=0), 1e-9 * np.abs(origin) + 1e-300)
        nearest, _ = vq((self._regressors(inputs) - origin) / unit, (solves - origin) / unit)
        return nearest.astype(np.int64)

    def drawn(self, seed: Sequence[int]) -> Self:
        """Return the outputs of one plausible truth, given the solves."""
        return replace(self, emulator=self.emulator.drawn(seed))

    def to_arrays(self) -> tuple["Variables", dict[str, str]]:
        """Return its variables and its attributes, which leave out the `laws`."""
        variables: Variables = {
            "solves": (("training_point", "variable"), self.solves),
            "sources": (("emulator_output",), self.sources),
            "helped": (("cheap_output",), self.cheap_columns),
            "rough": (("training_point", "cheap_output"), self.cheap_at_solves),
        }
        for name, (dimensions, values) in self.emulator.to_arrays().items():
            variables[_PREFIX + name] = ([_PREFIX + dimension for dimension in dimensions], values)
        attributes = {"discrete": json.dumps(list(self.levels))}
        if len(self.spare):
            attributes["spare"] = json.dumps(self.spare.tolist())
        return variables, attributes

    @classmethod
    def from_arrays(cls, stored: "Arrays", laws: Mapping[int, Law | None]) -> Self:
        """Return the outputs that `to_arrays` gave."""
        solves = stored["solves"]
        discrete = json.loads(stored.attrs["discrete"])
        names = [name for name in stored if name.startswith(_PREFIX)]
        return cls(
            emulator=Emulator.from_arrays({n.removeprefix(_PREFIX): stored[n] for n in names}),
            laws=laws,
            solves=solves,
            sources=stored["sources"],
            levels={column: np.unique(solves[:, column]) for column in discrete},
            cheap_columns=stored["helped"],
            cheap_at_solves=stored["rough"],
            spare=np.array(json.loads(stored.attrs.get("spare", "[]")), int),
        )

    def _without_spare(self) -> Emulator:
        loadings = self.emulator.loadings * ~np.isin(self.sources, self.spare)
        return replace(self.emulator, loadings=loadings)

    def _regressors(self, inputs: Array) -> Array:
        return inputs[:, _is_regressor(self.laws)]

    def _by_output(self, cheap: Array) -> Cheap:
        outputs = self.sources.searchsorted(self.cheap_columns).tolist()
        return dict(zip(outputs, cheap.T, strict=True))

    def _as_columns(self, values: Array, sources: Array, columns: Array) -> Array:
        """Turn the `values` of the emulator's outputs for `sources` into the table's `columns`."""
        points = values[:, sources.searchsorted(columns)]
        for position in np.flatnonzero(np.isin(columns, list(self.levels))):
            levels = self.levels[columns[position]]
            parts = values[:, sources == columns[position]]
            if parts.shape[1] > 1:  # a flag for each level
                chosen = parts.argmax(axis=1)
            else:
                middles = levels[:-1] / 2 + levels[1:] / 2
                chosen = middles.searchsorted(parts[:, 0])
            points[:, position] = levels[chosen]
        return points


def _shared_and_spare(
    columns: list[int], names: Sequence[str] | None, used: set[int]
) -> tuple[list[list[int]], Array]:
    """Return the sets of output `columns` that share components, and those that are spare.

    Each curve is such a set, and so are the other outputs if they are many. A few `used` columns
    stay out of their set, and so get processes of their own.
    """
    sets = curves_among(columns, names)
    others = sorted(set(columns).difference(*sets))
    if len(others) > MOST_PROCESSES:
        sets.append(others)
    if used.isdisjoint(columns):  # all are then there to be looked at, and none is spare
        are_many = len(columns) > MOST_PROCESSES
        return (sets if are_many else []), np.array([], int)
    shared = []
    spare = []
    for together in sets:
        unused = [column for column in together if column not in used]
        is_much_used = len(together) - len(unused) > MOST_PROCESSES
        shared.append(together if is_much_used else unused)
        spare += unused
    return shared, np.array(spare, int)


def _is_regressor(laws: Mapping[int, Law | None]) -> Array:
    """Flag the inputs (d,) that are neither constants nor seeds, whose size means nothing."""
    return np.array([law is None or (law.is_drawn and not law.is_seed) for law in laws.values()])
