"""Draw realizations of the prior and solve them with DOLFINx (Soize, section 5.6)."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.fem import elastic_box
from klinfer.jobs.job import Job
from klinfer.learning.blocks import Stream, generator
from klinfer.storage import Variables
from klinfer.study.layout import AMPLITUDE, FLUCTUATION, MATRICES, METRE, PASCAL, germ_field


def solve_batch(job: Job) -> None:
    """Solve one range of realizations. Each depends on the seed and its own index alone."""
    indices = range(*job.settings["samples"])
    elastic_box(germ_field(job.settings).grid)  # Compiling is no part of the work.
    label = f"{job.wildcards.case} training batch {job.wildcards.batch}"
    progress, solved = job.progress(label), []
    with job.working():
        for solve in solves(job.settings, [(index,) for index in indices]):
            solved.append(solve)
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


def solves(
    settings: dict[str, Any],
    keys: Iterable[tuple[int, ...]],
    alter: Callable[[Array, np.random.Generator], Array] = lambda controls, _: controls,
    **options: Any,
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield W, the germ's amplitudes, the fluctuation and C_eff of the realization of each key.

    `alter` may change the W that the prior gave. `options` are those of the solve.
    """
    field, prior, seed = germ_field(settings), settings["material"], settings["seed"]
    means = material.moduli(prior["young_modulus"], prior["poisson_ratio"])
    variations = prior["bulk_variation"], prior["shear_variation"]
    for key in keys:
        rng = generator(seed, Stream.CONTROLS, *key)
        controls = alter(material.draw_controls(rng, means, variations, prior["delta_range"]), rng)
        amplitudes = field.draw(generator(seed, Stream.FIELD, *key), prior["spectrum_dispersion"])
        stiffness = material.stiffness(field.values(amplitudes), controls)
        yield controls, amplitudes, *elastic_box(field.grid).solve(stiffness, **options)
