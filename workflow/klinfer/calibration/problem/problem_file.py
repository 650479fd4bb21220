"""The problem file of `klinfer calibrate`: its keys, and the calibration that they describe."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from klinfer.calibration.budget import DEFAULT_MAX_FAILED, DEFAULT_SOLVES
from klinfer.calibration.reuse import Wishes
from klinfer.calibration.step import Calibration
from klinfer.emulation.families import FAMILIES, named_law
from klinfer.emulation.laws import Law
from klinfer.errors import InputError
from klinfer.inference.options import Options
from klinfer.jobs.fingerprint import short_hash
from klinfer.reading.targets import read_targets
from klinfer.settings.fields import Count, Integer, Name, Number, Seconds
from klinfer.simulator.program import Program
from klinfer.simulator.running.user_code import UserFunction, sources, split_reference


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return [value]
    return value or []


Texts = Annotated[list[str], BeforeValidator(_as_list)]  # one text needs no brackets


@dataclass(frozen=True)
class LoadedProblem:
    """A problem, with all the files that it names read and checked.

    Attributes:
        calibration: Ready for its next step.
        model: What it solves.
        digest: Changes with the settings, the model, the targets and the user's functions.
        notes: On the targets' file, and on the model's.
    """

    calibration: Calibration
    model: Program
    digest: str
    notes: tuple[str, ...]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ModelSection(_Section):
    """The keys under `model`: the arguments of `Program`, and the memory that a job asks for."""

    command: Any = None  # a line or a list of words, which `Program` checks
    commands: list[Any] | None = None
    function: str | None = None
    templates: dict[str, str] | Texts = []
    files: Texts = []
    links: Texts = []
    keep: Texts | None = None
    outputs: str | None = None
    along: str | None = None
    timeout: Seconds | None = None
    retries: Annotated[Integer, Field(ge=0)] = 0
    threads: Count = 1
    memory_mb: Count | None = None

    def program_arguments(self) -> dict[str, Any]:
        """Return the arguments of `Program`, but for its `base`."""
        return self.model_dump(exclude={"memory_mb", "along"})


class CheapSection(_Section):
    """The keys under `cheap`."""

    function: str | None = None


class ProblemFile(_Section):
    """What the file says. docs/simulator.md explains each key."""

    name: Name
    seed: Annotated[Integer, Field(ge=0)] = Options.seed
    inputs: Annotated[dict[str, Any], Field(min_length=1)]
    correlations: list[tuple[str, str, Number]] = []
    model: ModelSection
    cheap: CheapSection = CheapSection()
    derived: str | None = None
    targets: str
    start_from: str | None = None
    version: str | None = None
    solves: Count = DEFAULT_SOLVES
    max_failed: Annotated[Number, Field(ge=0, le=1)] = DEFAULT_MAX_FAILED
    bounds: dict[str, tuple[Number | None, Number | None]] | None = None
    discrete: Texts = []
    refits: Integer = Options.refits
    n_samples: Count = Options.n_samples

    def load(
        self,
        base: Path,
        results: Path,
        *,
        keep_solves: bool = False,
        file_digests: Mapping[str, Any] | None = None,
    ) -> LoadedProblem:
        """Read and check the files that the problem names. Nothing is solved.

        Args:
            base: The folder that their paths are relative to.
            results: The solves are stored in its folder `name`.
            keep_solves: Whether to adopt those of an edited model, if one solved again agrees.
            file_digests: Those of an earlier `Program`, which spare reading large files again.

        Returns:
            The calibration, and what tells a later job that its files are still the same.
        """
        laws = {name: _law(name, entry) for name, entry in self.inputs.items()}
        self._check_along()
        self._check_not_copied(base, results / self.name)
        model = Program(**self.model.program_arguments(), base=base, file_digests=file_digests)
        targets_file = base / self.targets
        if not targets_file.is_file():
            raise InputError("no such file.", "Check the path.", key="targets", place=targets_file)
        targets, notes = read_targets(targets_file)
        cheap = _user_function(self.cheap.function, "cheap", base)
        derived = _user_function(self.derived, "derived", base)
        calibration = Calibration(
            model,
            laws,
            targets,
            self._options(),
            correlations=[((first, second), value) for first, second, value in self.correlations],
            along=self.model.along,
            start_from=self.start_from and base / self.start_from,
            solves=self.solves,
            max_failed=self.max_failed,
            folder=results / self.name,
            wishes=Wishes(self.version, keep_solves),
            cheap=cheap,
            derived=derived,
        )
        files = [targets_file]
        if self.start_from:
            files.append(base / self.start_from)
        for function in filter(None, (cheap, derived)):
            files += sources(function.path)
        settings = json.dumps([self.model_dump(), model.fingerprint, model.reading]).encode()
        digest = short_hash([settings, *map(Path.read_bytes, files)])
        return LoadedProblem(
            calibration, model, digest, (*notes, *model.notes, *calibration.earlier.notes)
        )

    def _check_along(self) -> None:
        if self.model.along in self.inputs:
            raise InputError(
                f"{self.model.along!r} is an input, and an axis is a list that the model returns.",
                "Name that output, such as the time, or leave the key out.",
                key="along",
            )

    def _check_not_copied(self, base: Path, results: Path) -> None:
        """Refuse a folder of the model that each solve would change, by its own results."""
        for key, entries in (("files", self.model.files), ("links", self.model.links)):
            for entry in entries:
                folder = (base / entry).resolve()
                holds_problem = base.resolve().is_relative_to(folder)  # which `Program` refuses
                if results.resolve().is_relative_to(folder) and not holds_problem:
                    raise InputError(
                        f"{entry} holds the results of this calibration.",
                        "List only what the solver needs from it, or put the results elsewhere "
                        "with --directory.",
                        key=key,
                    )

    def _options(self) -> Options:
        return Options(
            seed=self.seed,
            bounds=self.bounds,
            discrete=self.discrete,
            refits=self.refits,
            n_samples=self.n_samples,
        )


def _law(name: str, entry: object) -> Law:
    if not isinstance(entry, Mapping):  # a constant
        return Law.of(entry, name)
    parameters = dict(entry)
    family = parameters.pop("law", None)
    if not isinstance(family, str):
        remedy = f"Add `law`, which is one of {', '.join(FAMILIES)}."
        raise InputError(remedy=remedy, key=("inputs", name))
    return named_law(name, family, parameters)


def _user_function(reference: str | None, key: str, base: Path) -> UserFunction | None:
    if reference is None:
        return None
    path, name = split_reference(reference, key, base)
    return UserFunction(path, name)
