"""The folder of batches that were chosen for the same version of a model, inputs and seed.

Its name is not computed anew to find it: a law holds computed numbers, which another processor may
round otherwise. Its design.json is compared, with a tolerance.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from klinfer.calibration.campaign import Campaign
from klinfer.calibration.design import DesignSpace
from klinfer.digests import short_digest
from klinfer.emulation.laws import Law
from klinfer.emulation.laws.copula import Copula
from klinfer.emulation.laws.law import HIGHEST_SEED
from klinfer.files import write_text
from klinfer.messages import Message, Option, Sentence
from klinfer.simulator.results.outputs import Point
from klinfer.simulator.store import Store
from klinfer.simulator.versions.choice import have_changed

_FILE = "design.json"
_NORMAL_SCORES = np.linspace(-4, 4, 33)
_ROUNDING = 1e-9
_LEARN_FROM_THEM = Sentence(
    "They are learned from only if ",
    Option("start_from"),
    " is a copy of the earlier table of solves.",
)


@dataclass(frozen=True)
class Design:
    """What decides the first points of a calibration.

    Attributes:
        solves: The name of the folder of solves.
        seed: The calibration's.
        quantiles: Some of each input's law, as a model would get them.
        correlations: Each one's two inputs and its value.
    """

    solves: str
    seed: int
    quantiles: dict[str, list[Any]]
    correlations: list[list[Any]]

    @classmethod
    def of(cls, store: Store, space: DesignSpace, seed: int) -> Self:
        """Describe the design of a calibration whose store has a folder."""
        assert store.folder
        columns = [law.from_normal(_NORMAL_SCORES) for law in space.laws.values()]
        points = space.points(np.column_stack(columns))
        quantiles = {name: [point[name] for point in points] for name in space.laws}
        return cls(store.folder.name, seed, quantiles, Copula(space.correlations).to_json())

    def changes_since(self, stored: Self) -> list[str]:
        """Return what differs from a `stored` design, but for its solves."""
        changes = []
        for name in self.quantiles | stored.quantiles:
            if not _are_close(self.quantiles.get(name, []), stored.quantiles.get(name, [])):
                changes.append(f"the input {name}")
        if self.correlations != stored.correlations:
            changes.append("the correlations")
        if self.seed != stored.seed:
            changes.append("the seed")
        return changes

    def keeps_constants_of(self, stored: Self) -> bool:
        """Tell whether the solves of a `stored` design may have this one's constants."""
        return all(
            values[0] in stored.quantiles.get(name, values)
            for name, values in self.quantiles.items()
            if len(set(values)) == 1
        )

    def write(self, folder: Path) -> None:
        """Leave the design with its batches, unless they have one."""
        if not (folder / _FILE).exists():
            with suppress(OSError):  # a folder that is only read still serves
                write_text(json.dumps(asdict(self)) + "\n", folder / _FILE)


def find_batches(
    root: Path, design: Design, store: Store, space: DesignSpace, on_prior: int
) -> tuple[Path, tuple[str, ...]]:
    """Return the folder of a design's batches, and a warning if it sets paid ones aside.

    Args:
        root: The folder of all designs.
        design: That of `store` and `space`.
        store: It has a folder.
        space: The inputs.
        on_prior: The number of points in the first hypercube.
    """
    folders = [folder for folder in sorted(root.glob("*")) if folder.is_dir()]
    stored = {folder: _read(folder) for folder in folders}
    same_solves = {
        folder: other for folder, other in stored.items() if other and other.solves == design.solves
    }
    for folder, other in same_solves.items():
        if not design.changes_since(other):
            return folder, ()

    laws = {name: law.to_json() for name, law in space.laws.items()}
    new = root / short_digest([design.solves, [laws, design.seed, *design.correlations]])
    if new in stored and stored[new] is None:  # as klinfer 0.2.0 named it
        return new, ()
    released = {folder: Campaign(store, folder) for folder in folders if not stored[folder]}
    if not design.correlations:
        paid = {
            folder: _paid(campaign)
            for folder, campaign in released.items()
            if _has_same_start(campaign, space, design.seed, on_prior)
        }
        if any(paid.values()):
            best = max(paid, key=paid.__getitem__)
            if _seeds_serve(released[best], space):
                return best, ()
            return new, _setting_aside(released[best], ["the range of seeds"])
    if same_solves:
        last = max(same_solves, key=lambda folder: folder.stat().st_mtime)
        changes = design.changes_since(same_solves[last])
        advice = _LEARN_FROM_THEM if design.keeps_constants_of(same_solves[last]) else ""
        return new, _setting_aside(Campaign(store, last), changes, advice)
    if released:
        return new, _setting_aside_released(max(released.values(), key=_paid), design)
    return new, ()


def _read(folder: Path) -> Design | None:
    try:
        return Design(**json.loads((folder / _FILE).read_bytes()))
    except (OSError, ValueError, TypeError):  # klinfer 0.2.0 wrote none
        return None


def _has_same_start(campaign: Campaign, space: DesignSpace, seed: int, on_prior: int) -> bool:
    """Tell whether a campaign's first batch is what `space` would give, with any range of seeds."""
    first = campaign.points[: campaign.batches.count(1)]
    if not first or first[0].keys() != space.laws.keys():
        return False
    for size in (len(first) + campaign.batches.count(2), on_prior):
        fresh = space.points(space.hypercube(size, [seed, 0]))[: len(first)]
        if all(
            _agree(law, _column(first, name), _column(fresh, name))
            for name, law in space.laws.items()
        ):
            return True
    return False


def _seeds_serve(campaign: Campaign, space: DesignSpace) -> bool:
    """Tell whether a campaign of klinfer 0.2.0, whose seeds went up to 2³¹ − 2, can go on.

    It can, unless its user has since set another limit or its solver has refused the large seeds.
    """
    for name, law in space.laws.items():
        if not law.is_seed:
            continue
        high = law.support[1]
        beyond = [point for point in campaign.points if float(point[name]) > high]
        failed = [record.has_failed for record in campaign.records(beyond)]
        are_refused = bool(failed) and all(failed)
        if beyond and (high != HIGHEST_SEED or are_refused):
            return False
    return True


def _paid(campaign: Campaign) -> int:
    store = campaign.store
    return sum(bool(store.find(one) or store.needs_only_reading(one)) for one in campaign.points)


def _setting_aside(
    campaign: Campaign, changes: list[str], advice: str = _LEARN_FROM_THEM
) -> tuple[str, ...]:
    paid = _paid(campaign)
    if not paid:
        return ()
    warning = Message(
        f"New points are chosen, and {paid} stored solves are set aside, since "
        f"{have_changed(changes)}. Nothing is deleted.",
        advice,
    )
    return (warning,)


def _setting_aside_released(campaign: Campaign, design: Design) -> tuple[str, ...]:
    """Warn for a campaign of klinfer 0.2.0, which stored no design to compare with."""
    if not _paid(campaign):
        return ()
    first = campaign.points[0]
    quoted = [
        name
        for name, values in design.quantiles.items()
        if isinstance(values[0], str) and not isinstance(first.get(name, ""), str)
    ]
    if not quoted:
        return _setting_aside(campaign, ["an input's law, a correlation or the seed"])
    return (
        f"New points are chosen, and {_paid(campaign)} stored solves are set aside, since the "
        f"values of the input {quoted[0]} are texts, and were numbers. klinfer 0.2.0 took a number "
        "in quotes for a number. To use those solves, stop this run and remove the quotes.",
    )


def _column(points: list[Point], name: str) -> list[Any]:
    return [point[name] for point in points]


def _are_close(first: list[Any], second: list[Any]) -> bool:
    if list(map(type, first)) != list(map(type, second)):  # a solver may tell 3 from 3.0
        return False
    if any(isinstance(value, str) for value in first):
        return first == second
    return np.allclose(first, second, rtol=_ROUNDING, atol=_ROUNDING * np.ptp(first))


def _agree(law: Law, first: list[Any], second: list[Any]) -> bool:
    """Compare two lists of an input's values. Seeds need only be in proportion."""
    if not law.is_seed:
        return _are_close(first, second)
    if len(first) != len(second) or not all(isinstance(value, int) for value in first):
        return False
    return np.allclose(np.divide(first, max(first)), np.divide(second, max(second)), atol=0.01)
