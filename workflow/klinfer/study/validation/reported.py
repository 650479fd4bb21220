"""What a posterior of `calibrate` reports of the specimen, as rows of estimates."""

from typing import Any

import numpy as np

from klinfer.homogenization.constraints import ENTRY_NAMES
from klinfer.homogenization.material import CONTROLS
from klinfer.posterior.posterior import Posterior
from klinfer.study.validation.quantities import matrices_of, untargeted

_SHOWN = ["c11", "c12", "c14", "c44"]
_ERRORS = {"": "mean_error", "std": "std_error", "q01": "1%_error"}


def reported(posterior: Posterior, unit: float = 1) -> dict[tuple[str, int], dict[str, float]]:
    """Return its quantities, their errors, its emulation and its checks. `unit` is in Pa."""
    units = dict.fromkeys([*CONTROLS, *ENTRY_NAMES], unit) | {"delta": 1}
    columns = np.column_stack([units[name] * posterior.column(name) for name in units])
    found = untargeted(np.log(columns[:, :3]), matrices_of(columns[:, 3:]), posterior.weights)
    described, errors = posterior.describe([0.01]), {}
    for quantity in found:
        kind, _, name = quantity.rpartition("_")
        errors[quantity] = units[name] * described.loc[name, _ERRORS[kind]]
    rows = {("calibrate", 0): found | {"converged": posterior.converged, "ess": posterior.ess}}
    rows["sampling error", 0] = errors

    emulation = posterior.emulation().loc[_SHOWN]
    for name in ("cheap_error", "error", "noise"):
        rows[name, 0] = (emulation[name] / emulation["std"]).to_dict()
    rows["own_error", 0] = emulation["relative_error"].to_dict()

    solves: Any = posterior.solves
    checks = solves[solves["check"] & (solves["status"] == "ok")]
    solved, predicted, stated = (
        matrices_of(checks[[name + ending for name in ENTRY_NAMES]].to_numpy(float))
        for ending in ("", "_predicted", "_predicted_error")
    )
    norms = np.linalg.norm([solved, solved - predicted, stated], axis=(2, 3))
    for number, (size, miss, error) in enumerate(norms.T, 1):
        rows["check", number] = {"miss": miss / size, "stated": error / size}
    return rows
