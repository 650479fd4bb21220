"""How far the learned effective matrix is from that of a true solve. The paper does not check."""

import numpy as np

from klinfer.homogenization.fem import elastic_box
from klinfer.jobs.job import Job
from klinfer.learning.blocks import Stream, generator
from klinfer.storage import Variables, read_arrays
from klinfer.study.layout import MATRICES, PASCAL, reduction_of, training_set_of

_TOLERANCE = 6e-4  # of the residual; the effective matrix is then exact to less than its square


def audit(job: Job) -> None:
    """Solve the boundary value problem for the stiffness of points drawn from a posterior."""
    stored = read_arrays(job.input.reduction, "reduction")
    posterior = read_arrays(job.input.posterior, "posterior")
    reduction, training = reduction_of(stored), training_set_of(stored)
    weights = posterior["weight"]
    rng = generator(job.settings["seed"], Stream.AUDIT)
    rows = rng.choice(len(weights), job.settings["n_points"], p=weights)
    box = elastic_box(training.field.grid)
    label = f"{job.wildcards.case} {job.wildcards.method} audit"
    progress, solved = job.progress(label), []
    with job.working():
        for coefficients in reduction.coefficients(posterior["eta"][rows]):
            stiffness = training.stiffness_at(coefficients)
            guess = training.fluctuation_at(coefficients)
            solved.append(box.solve(stiffness, tolerance=_TOLERANCE, start=guess)[1])
            progress(len(solved), len(rows))
    learned = posterior["c_eff"][rows]
    distance = np.linalg.norm(learned - solved, axis=(1, 2)) / np.linalg.norm(solved, axis=(1, 2))
    variables: Variables = {
        "sample": ("sample", rows),
        "c_learned": (MATRICES, learned, PASCAL),
        "c_solved": (MATRICES, solved, PASCAL),
        "distance": ("sample", distance),
    }
    job.write(variables, "audit")
    job.say(f"{label}: median {np.median(distance):.2%}, worst {distance.max():.2%}")
