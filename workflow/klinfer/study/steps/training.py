"""Draw realizations of the prior and solve them with DOLFINx (Soize, section 5.6)."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.fem import elastic_box
from klinfer.jobs.job import Job
from klinfer.learning.blocks import Stream, generator
from klinfer.storage import Variables
from klinfer.study.layout import AMPLITUDE, FLUCTUATION, MATRICES, METRE, PASCAL, germ_field


class Solve(NamedTuple):
    """A realization of the prior, and what its solve gave.

    Attributes:
        controls: W (3,).
        amplitudes: Those of the germ's waves.
        fluctuation: The displacement less its affine part, at the interior nodes.
        c_eff: The effective matrix (6, 6).
        average: The volume average (6, 6) of the stiffness, if it was asked for.
    """

    controls: Array
    amplitudes: Array
    fluctuation: Array
    c_eff: Array
    average: Array | None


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
    controls, amplitudes, fluctuation, c_eff = stacked(
        solved, "controls", "amplitudes", "fluctuation", "c_eff"
    )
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
    *,
    with_average: bool = False,
    **options: Any,
) -> Iterator[Solve]:
    """Yield the solve of the realization of each key.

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
        fluctuation, c_eff = elastic_box(field.grid).solve(stiffness, **options)
        average = stiffness.mean(axis=(0, 1, 2)) if with_average else None
        yield Solve(controls, amplitudes, fluctuation, c_eff, average)


def stacked(solved: Iterable[Solve], *fields: str) -> list[Array]:
    """Return each of the `fields` of n solves as an array (n, …). The others are not held."""
    rows = [[getattr(solve, name) for name in fields] for solve in solved]
    return [np.array(column) for column in zip(*rows, strict=True)]
