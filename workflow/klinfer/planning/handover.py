"""The plan's way from the submitting process to the jobs on a cluster.

Each of those reads the Snakefile again, and by then the config, the targets or the code may have
been edited. So it takes the plan from an environment variable, and not from the files.
"""

import base64
import json
import os
import zlib
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from klinfer.errors import KlinferError
from klinfer.planning.config import Config
from klinfer.planning.fingerprint import Code
from klinfer.planning.pinning import Pins, planner_digest
from klinfer.planning.plan import Plan

VARIABLE = "KLINFER_PLAN"
# A workflow may use this one as a module several times. All its processes do so in one order.
_studies: defaultdict[int, list[dict[str, Any]]] = defaultdict(list)


def offer(workflow: Any, plan: Plan) -> None:
    """Add a plan to the variable, in letters that no shell alters."""
    studies = _studies[id(workflow)]
    studies.append(
        {"config": plan.config.model_dump(), "means": plan.target_means, "pins": asdict(plan.pins)}
    )
    os.environ[VARIABLE] = base64.b64encode(zlib.compress(json.dumps(studies).encode())).decode()


def receive(workflow: Any, root: Path) -> Plan:
    """Return the next plan of the variable, unless the rules have changed since it was made."""
    if VARIABLE not in os.environ:
        raise KlinferError(
            f"This job did not get the variable {VARIABLE}. Let the cluster pass the submitter's "
            "environment on, as `sbatch --export=ALL` does."
        )
    studies = _studies[id(workflow)]
    study = json.loads(zlib.decompress(base64.b64decode(os.environ[VARIABLE])))[len(studies)]
    studies.append(study)
    if study["pins"]["planner"] != planner_digest(root, Code(root / "workflow" / "scripts")):
        raise KlinferError(
            f"{root}: the rules have changed since this run was planned. Run the same command "
            "again: it redoes only what the change affects."
        )
    return Plan(Config.model_validate(study["config"]), root, Pins(**study["pins"]), study["means"])
