"""What a sample says of its emulator, and what it answers through it."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.cheap import CheapModel, PointFormat
from klinfer.checks import numbers, whole
from klinfer.emulation.emulator import REMOTE
from klinfer.emulation.laws import Law
from klinfer.errors import InputError, suggestion
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.weights import column_norms, systematic
from klinfer.messages import Message, Option, Sentence
from klinfer.names import counted, find, listed, matches
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.priors.outputs import EmulatedOutputs
from klinfer.priors.prior import CheapFunction
from klinfer.tables.columns import as_frame, named_columns
from klinfer.tables.table import Table
from klinfer.targets.statistics import Variable

if TYPE_CHECKING:
    import pandas as pd

POOR = 0.3  # of an output's standard deviation: the emulator then misses a tenth of its variance
_OUTSIDE = 0.2  # the share of a sample that may lie where the table has no solves
_PROBES = 1000  # points at which a sample's distance from the solves is measured
_CANDIDATES = 800  # among which solves are placed
_FROM_PRIOR = 0.1  # the share of those that comes from the prior
_MOST_SUGGESTED = 1000
_SUGGEST = Sentence("The method ", Option("suggest"), " says where.")


def emulated_outputs(sample: WeightedSample, asked: str) -> EmulatedOutputs:
    """Return the outputs of a sample that has an emulator, or refuse what was `asked`."""
    if sample.prior.emulated is None:
        cause = "this posterior has no emulator."
        raise InputError(cause, "Give `inputs` to klinfer.fit.", place=asked)
    return sample.prior.emulated


def left_out_errors(sample: WeightedSample) -> "pd.DataFrame":
    """Return the table of `Posterior.emulation`."""
    import pandas as pd

    emulated = emulated_outputs(sample, "emulation")
    emulator = emulated.emulator
    table = pd.DataFrame(
        {
            "error": emulator.left_out,
            "noise": emulator.noise,
            "std": emulator.spread,
            "relative_error": emulator.relative_error,
        }
    )
    table = table.groupby(emulated.sources).max()  # a text's worst level
    table["poor"] = table["relative_error"] > POOR
    if emulated.has_cheap_model:
        misses = emulated.cheap_at_solves - emulated.solves[:, emulated.cheap_columns]
        errors = column_norms(misses) / len(misses) ** 0.5
        table["cheap_error"] = pd.Series(errors, emulated.cheap_columns)
    return table.set_axis(pd.Index(_names(sample, table.index), name="output"))


def accuracy_doubts(sample: WeightedSample, *, of_spare: bool = False) -> list[str]:
    """Return a message if the emulator is poor for an output, or `of_spare` for an unused curve."""
    emulated = emulated_outputs(sample, "emulation")
    is_judged = np.isin(emulated.sources, emulated.spare) == of_spare
    errors = emulated.emulator.relative_error * is_judged
    poor = _names(sample, np.unique(emulated.sources[errors > POOR]))
    if not poor:
        return []
    message = Message(
        f"The emulator is poor for {listed(list(map(str, poor)))}: on solves that were left out it "
        f"errs by up to {errors.max():.0%} of the output's standard deviation.",
        "Name any input that is missing, or add solves.",
        _SUGGEST,
        Sentence("Or give a rough model as ", Option("cheap"), "."),
    )
    return [message]


def coverage_doubts(sample: WeightedSample) -> list[str]:
    """Return a message if much of a sample lies where the table has no solves."""
    emulated = emulated_outputs(sample, "emulation")
    eta = sample.eta[sample.resampled_rows(_PROBES, None)]
    inputs = sample.prior.points(eta, emulated.input_columns)
    cheap = emulated.cheap_values(eta)
    if sample.held and emulated.has_cheap_model:  # a window moves those only along their trend
        if sample.cheap is None:
            return []
        cheap = sample.cheap(inputs)
    share = np.mean(emulated.remoteness(inputs, cheap) > REMOTE)
    if share <= _OUTSIDE or sample.settings["extrapolate"]:
        return []
    message = Message(
        f"{share:.0%} of this law lies where the table has no solves, so the emulator can only "
        "guess there.",
        "Check the units, or add solves there.",
        _SUGGEST,
    )
    return [message]


def predicted(sample: WeightedSample, points: Any) -> tuple["pd.DataFrame", list[str]]:
    """Return the table of `Posterior.predict`, and the messages on it."""
    import pandas as pd

    emulated = emulated_outputs(sample, "predict")
    names = [str(name) for name in _names(sample, emulated.laws)]
    table = _table_of(points, names)
    inputs = np.zeros((len(table), len(names)))
    for index, (column, law) in enumerate(emulated.laws.items()):
        if law is not None and law.is_seed and not emulated.has_cheap_model:
            continue  # nothing reads it
        if law is not None and not law.is_drawn:
            inputs[:, index] = _constant(table, names[index], law)
            continue
        position = find(names[index], list(map(str, table.columns)), where="points", what="column")
        inputs[:, index] = _coded(table.iloc[:, position], sample.labels.get(column), names[index])
    cheap = cheap_values_at(sample, inputs)
    values, errors = emulated.predict(inputs, cheap)

    columns: dict[Variable, Array] = {}
    for index, column in enumerate(emulated.columns):
        name = sample.column_names[column]
        if column in sample.labels:  # a level has no error of its own
            columns[name] = np.array(sample.labels[column], object)[values[:, index].astype(int)]
        else:
            columns[name] = values[:, index]
            columns[f"{name}_error"] = errors[:, index]
    messages = []
    remote = np.flatnonzero(emulated.remoteness(inputs, cheap) > REMOTE)
    if len(remote):
        messages.append(
            f"predict: {counted('row', remote)} (counting from 0): the table has no solves near "
            "there, so the emulator can only guess. Check the units, or add solves there."
        )
    return pd.DataFrame(columns, index=table.index), messages


def cheap_values_at(sample: WeightedSample, inputs: Array) -> Array:
    """Return the cheap model's values (n, k) at `inputs` (n, d). Without such a model, k is 0."""
    if sample.lacks_cheap_model:
        remedy = "Pass it to Posterior.load as `cheap`."
        raise InputError("needs the cheap model.", remedy, place="predict")
    if sample.cheap is None or not len(inputs):
        return np.empty((len(inputs), len(emulated_outputs(sample, "predict").cheap_columns)))
    return sample.cheap(inputs)


def next_inputs(
    sample: WeightedSample, prior_eta: Array, count: int, failed: Array | None = None
) -> Array:
    """Return the inputs (count, d) whose solves would most improve a posterior.

    Args:
        sample: The posterior.
        prior_eta: Points (m, ν) of its prior, of which a few are candidates too.
        count: The number of solves.
        failed: Inputs (f, d) to keep away from.
    """
    emulated = emulated_outputs(sample, "suggest")
    count = whole(count, "n", 1)
    if count > _MOST_SUGGESTED:
        remedy = f"Ask for at most {_MOST_SUGGESTED}, and then fit again."
        raise InputError(f"is {count}.", remedy, key="n")
    size = max(_CANDIDATES, 2 * count)
    random = generator(sample.settings["seed"], Stream.RESAMPLE, 0, len(emulated.solves))
    of_prior = random.integers(len(prior_eta), size=round(_FROM_PRIOR * size))
    of_posterior = systematic(sample.weights, size - len(of_prior), random)
    eta = np.vstack([sample.eta[of_posterior], prior_eta[of_prior]])
    candidates = sample.prior.points(eta, emulated.input_columns)
    chosen = emulated.most_telling(candidates, emulated.cheap_values(eta), count, failed)
    return candidates[chosen]


def suggested(sample: WeightedSample, prior_eta: Array, count: int) -> "pd.DataFrame":
    """Return the table of `Posterior.suggest`. The arguments are as for `next_inputs`."""
    import pandas as pd

    laws = emulated_outputs(sample, "suggest").laws
    point_format = PointFormat.of(sample.column_names, sample.labels, laws)
    return pd.DataFrame([point_format.point(row) for row in next_inputs(sample, prior_eta, count)])


def checked_cheap_model(sample: WeightedSample, function: Callable[[Any], Any]) -> CheapFunction:
    """Return the cheap model for a loaded sample, unless it is another than the fit had."""
    emulated = emulated_outputs(sample, "cheap")
    table = Table(emulated.solves, sample.variables, labels=sample.labels)
    model = CheapModel(function, table, emulated.laws, executor=None)
    again = model.at(emulated.solves[:3, emulated.input_columns])
    stored = emulated.cheap_at_solves
    has_same_outputs = model.columns == list(emulated.cheap_columns)
    if has_same_outputs and np.allclose(again, stored[:3], 1e-6, 1e-6 * stored.std(axis=0)):
        return model.at
    cause = "does not give the values that the file holds."
    raise InputError(cause, "Give the model that the fit had.", key="cheap")


def _names(sample: WeightedSample, columns: Iterable[int]) -> list[Variable]:
    return [sample.column_names[column] for column in columns]


def _table_of(points: Any, names: list[str]) -> "pd.DataFrame":
    """Return the argument of `predict` as a table. An array has the columns `names`."""
    import pandas as pd

    points = named_columns(points, "points")
    if isinstance(points, dict | pd.Series):
        is_one_point = not any(np.ndim(value) for _, value in points.items())
        if is_one_point:
            points = {name: [value] for name, value in points.items()}
    table = as_frame(points, "points")
    if isinstance(table, pd.DataFrame):
        return table
    rows = np.atleast_2d(numbers(table, "points"))
    if rows.shape[1:] != (len(names),):
        remedy = f"Give a column for each of {listed(names)}."
        raise InputError(f"has the shape {rows.shape}.", remedy, key="points")
    return pd.DataFrame(rows, columns=names)


def _constant(table: "pd.DataFrame", name: str, constant: Law) -> float:
    """Return a constant's value. The points may leave it out, but may not give it another."""
    for position in matches(name, list(map(str, table.columns))):
        if not constant.allows(_coded(table.iloc[:, position], constant.labels, name)).all():
            raise InputError(
                f"{name} is the constant {constant.values[0]:.10g}, so the emulator knows no other "
                "value.",
                "Leave that column out.",
                key="points",
            )
    return constant.values[0]


def _coded(column: "pd.Series", texts: tuple[str, ...] | None, name: str) -> Array:
    """Return an input's values as numbers, with codes in place of its `texts`."""
    if texts:
        cells = [str(cell) for cell in column]
        unknown = [cell for cell in cells if cell not in texts]
        if unknown:
            cause = f"{name} has no level {unknown[0]!r}.{suggestion(unknown[0], texts)}"
            raise InputError(cause, f"Its levels are {listed(texts)}.", key="points")
        return np.array([texts.index(cell) for cell in cells])
    values = numbers(column.to_numpy(), place=f"points, column {name!r}").astype(float)
    not_finite = np.flatnonzero(~np.isfinite(values))
    if len(not_finite):
        raise InputError(
            f"{name} is {values[not_finite[0]]}.",
            "Give a finite value for every input.",
            place=f"points, {counted('row', not_finite)} (counting from 0)",
        )
    return values
