"""The typed configuration. config/config.yaml holds the values, and its README explains them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from klinfer.errors import InputError, nearest
from klinfer.homogenization.material import DELTA_CAP
from klinfer.settings.fields import Conflict, Count, Integer, Name, Number, Positive
from klinfer.settings.scalars import is_altered_by_yaml
from klinfer.settings.validation import Sources, validate_as


def _distinct(values: list[Any]) -> list[Any]:
    if len({str(value).casefold() for value in values}) < len(values):
        raise ValueError("lists an item twice: remove one")
    return values


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _none_if_spelled(value: Any) -> Any:
    """Nested values of --config arrive as text."""
    return None if isinstance(value, str) and value.casefold() in ("null", "none", "~") else value


Iterations = Annotated[Integer, Field(ge=1, le=1000)]
Fraction = Annotated[Number, Field(gt=0, le=1)]
Cells = Annotated[Integer, Field(ge=2)]
Selection = BeforeValidator(_listed), Field(min_length=1), AfterValidator(_distinct)


class Section(BaseModel):
    """A mapping that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Target(Section):
    mean: str
    unit: Literal["Pa", "kPa", "MPa", "GPa"]
    dispersion: Annotated[Number, Field(gt=0, lt=2)]
    mean_uncertainty: Annotated[Number, Field(ge=0)] = 0
    dispersion_uncertainty: Annotated[Number, Field(ge=0)] = 0


class CaseConfig(Section):
    correlation_lengths: tuple[Positive, Positive, Positive]
    target: Target
    max_iterations: Annotated[Iterations | None, BeforeValidator(_none_if_spelled)] = None


class Material(Section):
    young_modulus: Positive
    poisson_ratio: Annotated[Number, Field(gt=-1, lt=0.5)]
    bulk_variation: Fraction
    shear_variation: Fraction
    delta_range: tuple[Positive, Positive]
    spectrum_dispersion: Annotated[Number, Field(ge=0, le=1)]

    @field_validator("delta_range")
    @classmethod
    def _within_the_model(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if not bounds[0] <= bounds[1] <= DELTA_CAP:
            raise ValueError(f"must be [least, greatest], and at most {DELTA_CAP:.3f}")
        return bounds


class Training(Section):
    n_samples: Annotated[Integer, Field(ge=3, le=2000)]
    per_job: Count


class Ramp(Section):
    start: Fraction
    end: Fraction
    length: Count


class Isde(Section):
    max_iterations: Iterations
    steps: Count
    damping: Positive
    steps_per_period: Annotated[Number, Field(ge=4)]  # the scheme is unstable below π
    relaxation: Ramp
    scheme: Literal["adaptive", "plain"] = "adaptive"

    @field_validator("relaxation", mode="before")
    @classmethod
    def _constant_ramp(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"start": value, "end": value, "length": 1}


class Importance(Section):
    relative_ess: Positive
    max_rounds: Annotated[Integer, Field(ge=2, le=100)]
    max_evaluations: Count


class Audit(Section):
    n_points: Annotated[Integer, Field(ge=0)]


class Export(Section):
    samples: Annotated[list[Annotated[Integer, Field(ge=0)]], BeforeValidator(_listed)]
    n_drawn: Annotated[Integer, Field(ge=0)]


class Validation(Section):
    mesh: tuple[Cells, Cells, Cells] = (12, 12, 2)
    n_solves: Annotated[Integer, Field(ge=100)] = 4000
    plain_solves: Annotated[Integer, Field(ge=0)] = 6400
    training_sets: Annotated[Integer, Field(ge=2, le=1000)] = 16
    ablation_sets: Annotated[Integer, Field(ge=1, le=1000)] = 4
    n_samples: Annotated[Integer, Field(ge=50, le=100_000)] = 4000
    isde_samples: Annotated[Integer, Field(ge=100, le=100_000)] = 1000
    iterations: Iterations = 30


class Config(Section):
    """The settings of a study."""

    name: Name
    seed: Annotated[Integer, Field(ge=0)]
    box: tuple[Positive, Positive, Positive]
    mesh: tuple[Cells, Cells, Cells]
    material: Material
    cases: dict[Name, CaseConfig]
    run_cases: Annotated[list[Name], *Selection]
    training: Training
    methods: Annotated[list[Literal["isde", "importance"]], *Selection]
    n_samples: Annotated[list[Annotated[Integer, Field(ge=50, le=1_000_000)]], *Selection]
    residual_constraint: bool
    isde: Isde
    importance: Importance
    audit: Audit
    # These have defaults, so that a config written before them stays valid.
    bound_delta: bool = False
    replicates: Annotated[Integer, Field(ge=1, le=1000)] = 1
    validation: Validation = Validation()
    export: Export
    chunks: Annotated[Integer, Field(ge=1, le=1000)]
    threads: Annotated[Count | None, BeforeValidator(_none_if_spelled)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.run_cases:
            if name not in self.cases:
                guess = nearest(name, self.cases)
                hint = f"Did you mean {guess}?" if guess else "Add it there."
                raise Conflict(("run_cases",), f"{name} is not defined under cases. {hint}")
        least = 2 * max(self.n_samples)
        if "importance" in self.methods and self.importance.max_evaluations < least:
            raise Conflict(
                ("importance", "max_evaluations"),
                f"must allow a round and its check at the largest n_samples: give {least} or more",
            )
        return self


def validate(raw: Mapping[str, Any], sources: Sources) -> Config:
    """Return the typed config, or raise an InputError with a line for each fault."""
    for name in sources.keys_under("cases"):
        if is_altered_by_yaml(name):  # By now, two such cases may have become one.
            raise InputError(
                "YAML does not read this name as text.",
                f'Put it in quotes: "{name}".',
                place=sources.place(("cases", name)),
            )
    return validate_as(Config, sources.as_typed(raw), sources, "config/README.md")
