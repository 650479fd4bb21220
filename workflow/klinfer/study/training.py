"""Draw realizations of the prior and solve them with DOLFINx (Soize, section 5.6)."""

import numpy as np

from klinfer.homogenization import material
from klinfer.homogenization.fem import elastic_box
from klinfer.learning.blocks import Stream, generator
from klinfer.storage import Variables
from klinfer.study.job import Job
from klinfer.study.layout import AMPLITUDE, FLUCTUATION, MATRICES, METRE, PASCAL, germ_field


def solve_batch(job: Job) -> None:
    """Solve one range of realizations. Each depends on the seed and its own index alone."""
    settings, prior = job.settings, job.settings["material"]
    field = germ_field(settings)
    box = elastic_box(field.grid)
    indices = range(*settings["samples"])
    progress = job.progress(f"{job.wildcards.case} training batch {job.wildcards.batch}")
    solved = []
    with job.working():
        for index in indices:
            controls = material.draw_controls(
                generator(settings["seed"], Stream.CONTROLS, index),
                material.moduli(prior["young_modulus"], prior["poisson_ratio"]),
                (prior["bulk_variation"], prior["shear_variation"]),
                prior["delta_range"],
            )
            rng = generator(settings["seed"], Stream.FIELD, index)
            amplitudes = field.draw(rng, prior["spectrum_dispersion"])
            stiffness = material.stiffness(field.values(amplitudes), controls)
            solved.append((controls, amplitudes, *box.solve(stiffness)))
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
