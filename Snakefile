# Probabilistic learning inference for stochastic homogenization (Soize, arXiv:2202.05112).

import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

ROOT = Path(workflow.snakefile).parent
if (ROOT / "workflow" / "klinfer").is_dir():
    # A checkout runs its own package, here and in the jobs, whatever the environment.
    sys.path.insert(0, str(ROOT / "workflow"))
    folders = filter(None, [sys.path[0], os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(folders))

from klinfer.planning.start import default_config, plan_study


configfile: default_config(ROOT)


plan = plan_study(workflow, config, ROOT)


include: "workflow/rules/common.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/training.smk"
include: "workflow/rules/inference.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/reference.smk"


report: "workflow/report/workflow.rst"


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


rule benchmarks:
    input:
        rules.run_benchmarks.output,


rule scaling:
    input:
        rules.measure_scaling.output,
