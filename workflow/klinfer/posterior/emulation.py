"""What a posterior with `inputs` says of its emulator, and what it answers through it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.cheap import CheapModel, as_point, kinds_of
from klinfer.checks import numbers, whole
from klinfer.emulation.emulator import REMOTE
from klinfer.emulation.placing import place
from klinfer.errors import InputError, suggestion
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.weights import column_norms, systematic
from klinfer.names import counted, find, listed
from klinfer.posterior.samples import describing
from klinfer.priors.emulated import EmulatedSpace
from klinfer.tables.columns import as_frame, named_columns
from klinfer.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

POOR = 0.3  # of an output's standard deviation: the emulator then misses a tenth of its variance
_OUTSIDE = 0.2  # the share of a law that may lie where the table has no solves
_AT_THE_CUT = 4.0, 0.003  # normal scores, and the share of a law beyond them: 100 times the prior's
_PROBES = 1000  # points at which a law's distance from the solves is measured
_CANDIDATES, _FROM_PRIOR = 800, 0.1
_MOST_SUGGESTED = 1000


def space_of(law: Any, asked: str) -> EmulatedSpace:
    """Return the space of a law that has an emulator, or refuse what was `asked`."""
    if not isinstance(law.space, EmulatedSpace):
        raise InputError(f"{asked}: this posterior has no emulator. Give `inputs` to klinfer.fit.")
    return law.space


def _names(law: Any, columns: Any) -> list[Any]:
    return [describing.names(law)[column] for column in columns]


def left_out_errors(law: Any) -> "pd.DataFrame":
    """Return the table of `Posterior.emulation`."""
    import pandas as pd

    space = space_of(law, "emulation")
    emulator = space.emulator
    table = pd.DataFrame(
        {
            "error": emulator.left_out,
            "noise": emulator.noise,
            "std": emulator.spread,
            "relative_error": emulator.relative_error,
        }
    )
    table = table.groupby(space.sources).max()  # a text's worst level
    table["poor"] = table["relative_error"] > POOR
    if len(space.helped):
        misses = column_norms(space.rough - space.solves[:, space.helped]) / len(space.rough) ** 0.5
        table["cheap_error"] = pd.Series(misses, space.helped)
    return table.set_axis(pd.Index(_names(law, table.index), name="output"))


def doubts(law: Any) -> list[str]:
    """Return the messages on a poor emulator, and on a law that it cannot serve."""
    space, messages = law.space, []
    errors = space.emulator.relative_error
    if poor := _names(law, np.unique(space.sources[errors > POOR])):
        messages.append(
            f"The emulator is poor for {listed(list(map(str, poor)))}: on solves that were left "
            f"out it errs by up to {errors.max():.0%} of the output's standard deviation. Add "
            "solves, such as those of suggest(), name any input that is missing, or give a `cheap` "
            "model."
        )
    for column, (place_, stated) in space.inputs.stated.items():
        scores = law.eta[:, place_]
        far = np.isinf(np.where(scores < 0, *stated.support)) & (np.abs(scores) > _AT_THE_CUT[0])
        if (share := law.weights @ far) > _AT_THE_CUT[1]:
            messages.append(
                f"The posterior hangs on the far tail of {_names(law, [column])[0]}: {share:.1%} "
                "of it lies near where that law is cut, at a probability of 1e-6. Check the "
                "targets' units. If a mean alone is raised, add a Std target, or give `bounds`."
            )
    return messages + outside(law)


def outside(law: Any) -> list[str]:
    """Return a message if much of a law lies where the table has no solves."""
    space, eta = law.space, law.eta[law.resampled_rows(_PROBES, None)]
    inputs, rough = space.inputs.points(eta), space.rough_at(eta)
    if law.held and len(space.helped):  # a window moves the cheap values only along their trend
        if law.cheap is None:
            return []
        rough = law.cheap(inputs)
    remoteness = space.emulator.remoteness(space.regressors(inputs), space.cheap(rough))
    if (share := np.mean(remoteness > REMOTE)) <= _OUTSIDE or law.settings["extrapolate"]:
        return []
    return [
        f"{share:.0%} of this law lies where the table has no solves, so the emulator can only "
        "guess there. Check the units, or add solves there, such as those of suggest()."
    ]


def predicted(law: Any, points: Any) -> tuple["pd.DataFrame", list[str]]:
    """Return the table of `Posterior.predict`, and the messages on it."""
    import pandas as pd

    space, given = space_of(law, "predict"), named_columns(points, "points")
    names = [str(name) for name in _names(law, space.inputs.laws)]
    if isinstance(given, dict | pd.Series) and not any(np.ndim(one) for _, one in given.items()):
        given = {name: [value] for name, value in given.items()}
    if not isinstance(frame := as_frame(given, "points"), pd.DataFrame):
        rows = np.atleast_2d(numbers(frame, "points"))
        if rows.shape[1:] != (len(names),):
            raise InputError(
                f"points: has the shape {rows.shape}. Give a column for each of {listed(names)}."
            )
        frame = pd.DataFrame(rows, columns=names)
    inputs = np.zeros((len(frame), len(names)))
    for index, (column, stated) in enumerate(space.inputs.laws.items()):
        if not (stated and stated.is_seed and not len(space.helped)):
            own = find(names[index], list(map(str, frame.columns)), where="points", what="column")
            inputs[:, index] = _coded(frame.iloc[:, own], law.labels.get(column), names[index])
    if len(space.helped) and law.cheap is None:
        raise InputError("predict: needs the cheap model. Pass it to Posterior.load as `cheap`.")
    rough = law.cheap(inputs) if len(space.helped) and len(inputs) else inputs[:, :0]
    asked = space.regressors(inputs), space.cheap(rough.reshape(len(inputs), len(space.helped)))
    values, errors = space.emulator.predict(*asked)
    values = space.as_columns(values, np.arange(len(space.sources)), space.outputs)
    columns: dict[Any, Any] = {}
    for index, (column, name) in enumerate(
        zip(space.outputs, _names(law, space.outputs), strict=True)
    ):
        if column in law.labels:  # a level has no error of its own
            columns[name] = np.array(law.labels[column], object)[values[:, index].astype(int)]
        else:
            columns[name] = values[:, index]
            columns[f"{name}_error"] = errors[:, space.sources.searchsorted(column)]
    messages = [
        f"predict: {counted('row', far)} (counting from 0): the table has no solves near there, so "
        "the emulator can only guess. Check the units, or add solves there."
        for far in [np.flatnonzero(space.emulator.remoteness(*asked) > REMOTE)]
        if len(far)
    ]
    return pd.DataFrame(columns, index=frame.index), messages


def _coded(column: "pd.Series", texts: tuple[str, ...] | None, name: str) -> Array:
    if texts:
        for value in set(map(str, column)).difference(texts):
            raise InputError(
                f"points: {name} has no level {value!r}.{suggestion(value, texts)} Its levels are "
                f"{listed(texts)}."
            )
        return np.array([texts.index(str(value)) for value in column])
    values = numbers(column.to_numpy(), f"points, column {name!r}").astype(float)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"points, {counted('row', bad)} (counting from 0): {name} is {values[bad[0]]}. Give a "
            "finite value for every input."
        )
    return values


def next_inputs(law: Any, count: int, failed: Array | None = None) -> Array:
    """Return the inputs (count, d) whose solves would tell most. The `failed` ones are avoided."""
    space = space_of(law, "suggest")
    if (count := whole(count, "n", 1)) > _MOST_SUGGESTED:
        raise InputError(f"n: is {count}. Ask for at most {_MOST_SUGGESTED}, and then fit again.")
    size = max(_CANDIDATES, 2 * count)
    random = generator(law.settings["seed"], Stream.RESAMPLE, 0, len(space.solves))
    of_prior = random.integers(len(law.prior_eta), size=round(_FROM_PRIOR * size))
    chosen = systematic(law.weights, size - len(of_prior), random)
    eta = np.vstack([law.eta[chosen], law.prior_eta[of_prior]])
    inputs, cheap = space.inputs.points(eta), space.cheap(space.rough_at(eta))
    avoided = None if failed is None else space.regressors(failed)
    return inputs[
        place(space.emulator, space.regressors(inputs), np.ones(size), count, avoided, cheap)
    ]


def suggested(law: Any, count: int) -> "pd.DataFrame":
    """Return the table of `Posterior.suggest`."""
    import pandas as pd

    rows, laws = next_inputs(law, count), law.space.inputs.laws
    names, kinds = _names(law, laws), kinds_of(law.labels, laws)
    return pd.DataFrame([as_point(names, kinds, row) for row in rows])


def cheap_again(law: Any, function: Callable[[Any], Any]) -> Callable[[Array], Array]:
    """Return the cheap model for a loaded posterior, unless it is another than the fit had."""
    space = space_of(law, "cheap")
    table = Table(space.solves, law.variables, labels=law.labels)
    model = CheapModel(function, table, space.inputs.laws, None)
    again, stored = model.at(space.solves[:3, list(space.inputs.laws)]), space.rough[:3]
    if model.columns != list(space.helped) or not np.allclose(
        again, stored, 1e-6, 1e-6 * space.rough.std(axis=0)
    ):
        raise InputError(
            "cheap: does not give the values that the file holds. Give the model that the fit had."
        )
    return model.at
