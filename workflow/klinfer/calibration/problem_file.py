"""The problem file of `klinfer calibrate`: its keys, and the calibration that they describe."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from klinfer.calibration.budget import DEFAULT_MAX_FAILED, DEFAULT_SOLVES
from klinfer.calibration.step import Calibration
from klinfer.emulation.families import FAMILIES, named_law
from klinfer.emulation.laws import Law
from klinfer.errors import InputError
from klinfer.inference.options import Options
from klinfer.jobs.fingerprint import short_hash
from klinfer.reading.targets import read_targets
from klinfer.settings.fields import Count, Integer, Name, Number, Positive
from klinfer.settings.validation import Sources, validate_as
from klinfer.settings.yaml_files import as_written
from klinfer.simulator.program import Program
from klinfer.simulator.user_code import UserFunction, sources, split_reference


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
        fingerprint: That of the model.
        digest: Changes with the settings, the model, the targets and the user's functions.
        notes: On the targets' file.
    """

    calibration: Calibration
    fingerprint: str
    digest: str
    notes: tuple[str, ...]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ModelSection(_Section):
    """The keys under `model`: the arguments of `Program`, and the memory that a job asks for."""

    command: Any = None  # a line or a list of words, which `Program` checks
    function: str | None = None
    templates: Texts = []
    files: Texts = []
    outputs: str | None = None
    timeout: Positive | None = None
    retries: Annotated[Integer, Field(ge=0)] = 0
    threads: Count = 1
    memory_mb: Count | None = None

    def program_arguments(self) -> dict[str, Any]:
        """Return the arguments of `Program`, but for its `base`."""
        return self.model_dump(exclude={"memory_mb"})


class CheapSection(_Section):
    """The keys under `cheap`."""

    function: str | None = None


class ProblemFile(_Section):
    """What the file says. docs/simulator.md explains each key."""

    name: Name
    seed: Annotated[Integer, Field(ge=0)] = Options.seed
    inputs: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]
    model: ModelSection
    cheap: CheapSection = CheapSection()
    derived: str | None = None
    targets: str
    solves: Count = DEFAULT_SOLVES
    max_failed: Annotated[Number, Field(ge=0, le=1)] = DEFAULT_MAX_FAILED
    bounds: dict[str, tuple[Number | None, Number | None]] | None = None
    discrete: Texts = []
    refits: Integer = Options.refits
    n_samples: Count = Options.n_samples

    def load(self, base: Path, results: Path) -> LoadedProblem:
        """Read and check the files that the problem names. Nothing is solved.

        Args:
            base: The folder that their paths are relative to.
            results: The solves are stored in its folder `name`.

        Returns:
            The calibration, and what tells a later job that its files are still the same.
        """
        laws = {name: _law(name, entry) for name, entry in self.inputs.items()}
        model = Program(**self.model.program_arguments(), base=base)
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
            solves=self.solves,
            max_failed=self.max_failed,
            folder=results / self.name,
            cheap=cheap,
            derived=derived,
        )
        files = [targets_file]
        for function in filter(None, (cheap, derived)):
            files += sources(function.path)
        settings = json.dumps([self.model_dump(), model.fingerprint]).encode()
        digest = short_hash([settings, *map(Path.read_bytes, files)])
        return LoadedProblem(calibration, model.fingerprint, digest, notes)

    def _options(self) -> Options:
        return Options(
            seed=self.seed,
            bounds=self.bounds,
            discrete=self.discrete,
            refits=self.refits,
            n_samples=self.n_samples,
        )


def read_problem(path: Path, origin: Sources, overrides: Mapping[str, Any]) -> ProblemFile:
    """Read a problem file, or refuse it with the line of each fault.

    Args:
        path: The file.
        origin: Where each key was set.
        overrides: The values of --config.

    Returns:
        What the file says, with the overrides.
    """
    from snakemake.utils import update_config

    settings = _read_yaml(path)
    model = settings.get("model")
    if isinstance(model, dict) and isinstance(model.get("command"), dict):
        raise InputError(
            "should be a line of text, or a list of words.",
            "Put it in quotes.",
            place=origin.place(("model", "command")),
        )
    update_config(settings, dict(overrides))
    return validate_as(ProblemFile, settings, origin, page="docs/simulator.md")


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        settings = yaml.safe_load(path.read_bytes())
        texts = as_written(path)
    except (yaml.YAMLError, ValueError) as error:  # an unknown tag, or a date that is none
        one_line = " ".join(str(error).split())
        raise InputError(
            f"not valid YAML: {one_line}.", "Put that value in quotes.", place=path
        ) from None
    # As text, since YAML would turn a level `no` into False, and an argument 010 into 8.
    if "inputs" in settings:
        settings["inputs"] = texts["inputs"]
    model = settings.get("model")
    if isinstance(model, dict) and model.get("command") is not None:
        model["command"] = texts["model"].get("command", model["command"])
    return settings


def _law(name: str, entry: Mapping[str, Any]) -> Law:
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
