"""Draw realizations of the prior and solve them with DOLFINx (Soize, section 5.6)."""

from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.fem import elastic_box
from klinfer.homogenization.field import GermField
from klinfer.learning.blocks import Stream, generator
from klinfer.storage import Variables
from klinfer.study.job import Job
from klinfer.study.layout import AMPLITUDE, FLUCTUATION, MATRICES, METRE, PASCAL, germ_field


def solve_batch(job: Job) -> None:
    """Solve one range of realizations. Each depends on the seed and its own index alone."""
    settings = job.settings
    field, indices = germ_field(settings), range(*settings["samples"])
    elastic_box(field.grid)  # Compiling is no part of the work.
    progress = job.progress(f"{job.wildcards.case} training batch {job.wildcards.batch}")
    solved = []
    with job.working():
        for index in indices:
            controls = draw_controls(settings, generator(settings["seed"], Stream.CONTROLS, index))
            rng = generator(settings["seed"], Stream.FIELD, index)
            solved.append((controls, *solve_realization(settings, field, controls, rng)))
            progress(len(solved), len(indices))
    controls, amplitudes, fluctuation, c_eff = map(np.array, zip(*solved, strict=True))
    variables: Variables = {
        "sample": ("sample", indices),
        "controls": (("sample", "control"), controls),
        "amplitudes": (("sample", *AMPLITUDE), amplitudes),
        "fluctuation": (("sample", *FLUCTUATION), fluctuation, METRE),
        "c_eff": (MATRICES, c_eff, PASCAL),
    }
    job.write(variables, "training")


def draw_controls(settings: dict[str, Any], rng: np.random.Generator) -> Array:
    """Draw W (3,) from the prior that a job's settings describe."""
    prior = settings["material"]
    means = material.moduli(prior["young_modulus"], prior["poisson_ratio"])
    variations = prior["bulk_variation"], prior["shear_variation"]
    return material.draw_controls(rng, means, variations, prior["delta_range"])


def solve_realization(
    settings: dict[str, Any],
    field: GermField,
    controls: Array,
    rng: np.random.Generator,
    **options: Any,
) -> tuple[Array, Array, Array]:
    """Draw a germ, and return its amplitudes, the fluctuation and the effective matrix."""
    amplitudes = field.draw(rng, settings["material"]["spectrum_dispersion"])
    stiffness = material.stiffness(field.values(amplitudes), controls)
    return amplitudes, *elastic_box(field.grid).solve(stiffness, **options)
