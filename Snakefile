# Probabilistic learning inference for stochastic homogenization (Soize, arXiv:2202.05112).

import os
import sys
from importlib.util import find_spec
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(workflow.snakefile).parent
if (ROOT / "workflow" / "klinfer").is_dir():
    # A checkout runs its own package, whatever the environment.
    sys.path.insert(0, str(ROOT / "workflow"))
    folders = filter(None, [sys.path[0], os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(folders))
elif not find_spec("klinfer"):
    sys.exit(f"{workflow.snakefile} needs the package klinfer. Install it from the same source.")

from klinfer.planning import handover, start
from klinfer.planning.closing import Closing

if not ROOT.is_dir():  # a module, by URL
    ROOT = start.root_for_module(
        workflow.snakefile, workflow.source_path("workflow/klinfer/__init__.py")
    )
RULES = ROOT / "workflow" / "rules"


configfile: start.default_config(ROOT)


plan = start.plan_study(workflow, config, ROOT)
closing = Closing(plan)


envvars:
    handover.VARIABLE,


include: RULES / "common.smk"
include: RULES / "outputs.smk"
include: RULES / "training.smk"
include: RULES / "inference.smk"
include: RULES / "report.smk"
include: RULES / "validation.smk"
include: RULES / "reference.smk"


report: "workflow/report/workflow.rst"


onstart:
    start.spare_the_scheduler(workflow)


onsuccess:
    closing.show()


rule all:
    default_target: True
    input:
        rules.write_tables.output,
        rules.draw_figures.output,
        rules.record_provenance.output,


rule tables:
    input:
        rules.write_tables.output,


rule figures:
    input:
        rules.draw_figures.output,


rule realizations:
    input:
        expand(
            rules.export_realizations.output, case=plan.config.run_cases, method=plan.methods[-1]
        ),


rule validation:
    input:
        rules.report_validation.output,


rule benchmarks:
    input:
        rules.run_benchmarks.output,


rule scaling:
    input:
        rules.measure_scaling.output,
