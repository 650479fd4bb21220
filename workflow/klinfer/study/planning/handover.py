"""The plan's way from the submitting process to the jobs on a cluster.

Each of those reads the Snakefile again, and by then the config, the targets or the code may have
been edited. So it takes a copy of the plan, which is named by its digest. An environment variable
holds that name, since it has no room for a large plan itself.
"""

import json
import os
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from klinfer.errors import KlinferError
from klinfer.jobs.fingerprint import short_hash
from klinfer.jobs.pinning import Pins, planner_digest
from klinfer.study.planning.plan import Plan
from klinfer.study.planning.schema import Config

VARIABLE = "KLINFER_PLAN"
_FOLDER = Path(".snakemake/klinfer")
# A workflow may use this one as a module several times. All its processes do so in one order.
_names: defaultdict[int, list[str]] = defaultdict(list)


def offer(workflow: Any, plan: Plan) -> None:
    """Store a plan, and add its name to the variable."""
    # A default that came back as given would turn from 0 to 0.0. A job would take that for changed
    # settings, and redo the jobs before it.
    study = {"config": plan.config.model_dump(exclude_unset=True), "means": plan.target_means}
    study |= {"pins": asdict(plan.pins)}
    text = json.dumps(
        study | {"planner": planner_digest(plan.root, "study.planning.plan")}
    ).encode()
    path = _FOLDER / short_hash([text])
    try:
        if not path.is_file() or path.read_bytes() != text:  # another run's jobs may be reading it
            _FOLDER.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text)
    except OSError as error:
        raise KlinferError(f"{path}: {error.strerror}. Run in a writable folder.") from None
    _names[id(workflow)].append(path.name)
    os.environ[VARIABLE] = ":".join(_names[id(workflow)])


def receive(workflow: Any, root: Path) -> Plan:
    """Return the next plan of the variable, unless the rules have changed since it was made."""
    names = _names[id(workflow)]
    try:
        names.append(os.environ[VARIABLE].split(":")[len(names)])
        study = json.loads((_FOLDER / names[-1]).read_bytes())
    except (KeyError, OSError):
        raise KlinferError(
            f"This job lacks the variable {VARIABLE}, or the file that it names in {_FOLDER}. Let "
            "the nodes see the working folder and the submitter's environment (`--export=ALL`)."
        ) from None
    if study["planner"] != planner_digest(root, "study.planning.plan"):
        raise KlinferError(
            f"{root}: the rules have changed since this run was planned. Run the same command "
            "again: it redoes only what the change affects."
        )
    return Plan(Config.model_validate(study["config"]), root, Pins(**study["pins"]), study["means"])
