"""Why an output may never vary, or an input do nothing, by what a solve's folder shows."""

import filecmp
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Self

from klinfer.names import listed
from klinfer.simulator.function import Function

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

_TEMPLATE_MARK = re.compile(r"[._-](tpl|tmpl|template|j2|jinja2?|orig)\b|^template[._-]", re.I)
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_ALIKE = 0.8  # the share of letters that two paths have in common
_MOST_LISTED = 10_000  # files of a solve's folder
_MOST_COMPARED = 200  # by name, of the copied files and of the new ones
_END_OF_FILE = 2**16  # bytes, in which a result is looked for
_FEW_DIGITS = 4
_UNSEEN = (
    "The inputs may not reach the model: look for a misspelled key that falls back on a default, "
    "a value that is fixed in the code, or a result that is cached or read from an old file."
)


@dataclass(frozen=True)
class SolverFolder:
    """What a program found in a good solve's `folder`, by the names that the files have there.

    Attributes:
        copied: The source of each file that was copied as it is.
        templates: The inputs that each template uses.
        template_paths: Where each template comes from, as the problem file lists it.
        is_function: Whether the model is a Python function, which needs no template.
    """

    folder: Path | None = None
    copied: Mapping[str, Path] = field(default_factory=dict)
    templates: Mapping[str, Collection[str]] = field(default_factory=dict)
    template_paths: Mapping[str, str] = field(default_factory=dict)
    is_function: bool = True

    @classmethod
    def of(cls, model: "Program | Function", folder: Path | None) -> Self:
        """Describe the folder of a model's solve. A callable is given no files."""
        if isinstance(model, Function):
            return cls()
        files = model.deck.files
        others = {*files.folders, *files.templates}
        return cls(
            folder,
            copied={name: source for name, source in files.sources.items() if name not in others},
            templates={name: template.placeholders for name, template in files.templates.items()},
            template_paths={entry.name: entry.entry for entry in files.listed},
            is_function=model.deck.function is not None,
        )

    def templates_of(self, inputs: Collection[str]) -> list[str]:
        """Return the templates that use any of some inputs."""
        return [name for name, used in self.templates.items() if not set(used).isdisjoint(inputs)]

    def shadowed_template(self, inputs: Collection[str]) -> str | None:
        """Return the cause, if a template of these `inputs` has an unfilled twin."""
        for template in self.templates_of(inputs):
            twins = [name for name in self.copied if _is_twin(template, name)]
            if twins:
                path = self.template_paths.get(template, "its path")
                return (
                    f"The template is filled in as {template}, and the solver may read "
                    f"{twins[0]}, which is copied in unfilled. Say where the template must land, "
                    f"as in `templates: {{{twins[0]}: {path}}}`."
                    " Do not list that file under `files` too."
                )
        return None

    def old_result(self, values: Sequence[float], *, must_hold_value: bool) -> str | None:
        """Return the cause, if the solver wrote beside a copied file that may hold the `values`."""
        pairs = self._copies_beside_new_files
        likely = [(old, new) for old, new in pairs if _holds(self.copied[old], values[-1])]
        if not likely and not must_hold_value:
            likely = [(old, new) for old, new in pairs if Path(old).parent == Path(new).parent]
        if not likely:
            return None
        old, new = likely[0]
        return (
            f"The result may be read from {old}, which is copied in and stays unchanged, while the "
            f"solver writes {new}. Remove the old results from what `files` copies, or read the "
            "new file."
        )

    @cached_property
    def _copies_beside_new_files(self) -> list[tuple[str, str]]:
        """Each copied file that is unchanged, with a new one of nearly the same name."""
        if self.folder is None:
            return []
        paths = islice(filter(Path.is_file, self.folder.rglob("*")), _MOST_LISTED)
        present = sorted(path.relative_to(self.folder).as_posix() for path in paths)
        copies = [name for name in present if name in self.copied]
        given = {*self.copied, *self.templates}
        written = [name for name in present if name not in given]
        pairs = []
        for old in copies[:_MOST_COMPARED]:
            # Of many new files, those in the same folder come first.
            parent = old.rpartition("/")[0]
            nearby = sorted(written, key=lambda new: new.rpartition("/")[0] != parent)
            alike = [new for new in nearby[:_MOST_COMPARED] if _are_alike(old, new)]
            if alike and filecmp.cmp(self.copied[old], self.folder / old):
                pairs.append((old, alike[0]))
        return pairs


def of_constant_output(
    solver: SolverFolder, inputs: Collection[str], values: Sequence[float]
) -> str:
    """Say why an output may keep its `values`, whatever the `inputs` are."""
    found = [solver.shadowed_template(inputs), solver.old_result(values, must_hold_value=False)]
    if any(found):
        return " ".join(filter(None, found))
    cause = _UNSEEN
    if not solver.is_function:
        cause = (
            f"The solver may not read {_what_is_filled(solver, inputs)}, or the result may come "
            "from an old file that is copied in, or from a path outside the solve's folder."
        )
    if not any(values):
        return f"{cause} It may also stay 0 up to a threshold that no solve has passed."
    if all(float(f"{value:.{_FEW_DIGITS}g}") == value for value in values):
        return f"{cause} The result may also be printed or rounded with too few digits."
    return cause


def of_idle_inputs(solver: SolverFolder, inputs: Collection[str]) -> str:
    """Say why nothing may respond to some `inputs`."""
    if solver.is_function and not solver.templates_of(inputs):
        return (
            "The model may never read the value: look for a misspelled key that falls back on a "
            "default, or for a value that is fixed in the code."
        )
    return solver.shadowed_template(inputs) or (
        f"The solver may not read {_what_is_filled(solver, inputs)}, or the value may stand in a "
        "comment, under a misspelled key, or before a line that sets it again."
    )


def _what_is_filled(solver: SolverFolder, inputs: Collection[str]) -> str:
    names = solver.templates_of(inputs)
    return f"the filled {listed(names)}" if names else "what it is given"


def _is_twin(template: str, copied: str) -> bool:
    """Tell whether a template has the name of a copied file, but for a mark or for its folder."""
    name = PurePosixPath(template).name
    plain_names = (name, _TEMPLATE_MARK.sub("", name), PurePosixPath(name).stem)
    return PurePosixPath(copied).name in plain_names


def _are_alike(old: str, new: str) -> bool:
    if PurePosixPath(old).suffix != PurePosixPath(new).suffix:
        return new.startswith(f"{old}.")  # as in out.dat.1
    stem = str(PurePosixPath(old).with_suffix(""))
    matcher = SequenceMatcher(None, old, new)
    return new.startswith(stem) or (matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE)


def _holds(path: Path, value: float) -> bool:
    """Tell whether a value, which is no plain 0 or 1, stands near the end of a file."""
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - _END_OF_FILE, 0))
        numbers = map(float, _NUMBER.findall(stream.read()))
    return value not in (0, 1) and any(math.isclose(number, value) for number in numbers)
