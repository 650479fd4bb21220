"""The problem file of `klinfer calibrate`, and its refusal with the line of each fault."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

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

Texts = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v or [])]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Model(_Section):
    """The arguments of `Program`, and the memory that a job asks for."""

    command: Any = None
    function: str | None = None
    templates: Texts = []
    files: Texts = []
    outputs: str | None = None
    timeout: Positive | None = None
    retries: Annotated[Integer, Field(ge=0)] = 0
    threads: Count = 1
    memory_mb: Count | None = None


class Cheap(_Section):
    function: str | None = None


class Problem(_Section):
    """What the file says. docs/simulator.md explains it."""

    name: Name
    seed: Annotated[Integer, Field(ge=0)] = 0
    inputs: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]
    model: Model
    cheap: Cheap = Cheap()
    derived: str | None = None
    targets: str
    solves: Count = 50
    max_failed: Annotated[Number, Field(ge=0, le=1)] = 0.2
    bounds: dict[str, tuple[Number | None, Number | None]] | None = None
    discrete: Texts = []
    refits: Integer = 0
    n_samples: Count = 10_000

    def program(self) -> dict[str, Any]:
        """Return the arguments of `Program`, but for its `base`."""
        return self.model.model_dump(exclude={"memory_mb"})

    def opened(self, base: Path, results: Path) -> tuple[Calibration, str, tuple[str, ...]]:
        """Return the calibration, a digest of all that decides it, and notes on the targets' file.

        Paths are relative to `base`. The solves are kept in `results` / `name`.
        """
        laws = {name: _law(name, given) for name, given in self.inputs.items()}
        model = Program(**self.program(), base=base)
        read = [base / self.targets]
        if not read[0].is_file():
            raise InputError(f"targets: {read[0]}: no such file. Check the path.")
        targets, notes = read_targets(read[0])
        functions = {}
        for key, reference in (("cheap", self.cheap.function), ("derived", self.derived)):
            if reference is not None:
                path, name = split_reference(reference, key, base)
                functions[key] = UserFunction(path, name)
                read += sources(path)
        options = Options(
            seed=self.seed,
            bounds=self.bounds,
            discrete=self.discrete,
            refits=self.refits,
            n_samples=self.n_samples,
        )
        calibration = Calibration(
            model,
            laws,
            targets,
            options,
            solves=self.solves,
            max_failed=self.max_failed,
            folder=results / self.name,
            **functions,
        )
        settings = json.dumps([self.model_dump(), model.fingerprint]).encode()
        return calibration, short_hash([settings, *map(Path.read_bytes, read)]), notes


def _law(name: str, given: Mapping[str, Any]) -> Law:
    parameters = dict(given)
    try:
        if not isinstance(family := parameters.pop("law", None), str):
            raise InputError(f"Add `law`, which is one of {', '.join(FAMILIES)}.")
        return named_law(name, family, parameters)
    except InputError as error:
        raise error.at(key=("inputs", name)) from None


def read_problem(path: Path, origin: Sources, overrides: Mapping[str, Any]) -> Problem:
    """Return what a file says, with the `overrides` of --config."""
    from snakemake.utils import update_config

    try:
        raw, texts = yaml.safe_load(path.read_bytes()), as_written(path)
    except (yaml.YAMLError, ValueError) as error:  # an unknown tag, or a date that is none
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: not valid YAML: {cause}. Put that value in quotes.") from None
    # As text, since YAML would turn a level `no` into False, and an argument 010 into 8.
    raw |= {"inputs": texts["inputs"]} if "inputs" in raw else {}
    if isinstance(raw.get("model"), dict) and raw["model"].get("command") is not None:
        raw["model"]["command"] = texts["model"].get("command", raw["model"]["command"])
        if isinstance(raw["model"]["command"], dict):
            remedy = "should be a line of text, or a list of words. Put it in quotes."
            raise InputError(origin.fault(("model", "command"), remedy))
    update_config(raw, dict(overrides))
    return validate_as(Problem, raw, origin, "docs/simulator.md")


def located(error: InputError, problem: Problem, origin: Sources) -> InputError:
    """Add the file and the line to a message that starts with a key."""
    key, _, cause = str(error).partition(": ")
    if key in Model.model_fields:
        return InputError(origin.fault(("model", key), cause))
    for name in problem.inputs if key == "inputs" else ():
        if cause.startswith(repr(name)):
            return InputError(
                origin.fault((key, name), re.sub("^:? ", "", cause[len(repr(name)) :]))
            )
    return InputError(origin.fault((key,), cause)) if key in Problem.model_fields else error
