# The rules of `klinfer calibrate`, which checks the problem file and leaves the plan for them.
#
# The solves and their batches are no outputs, since Snakemake deletes those before a job. The
# files of a run only order its jobs, and the next run starts afresh from what is stored.

import json
import os
import sys
from pathlib import Path

from klinfer.jobs.calls import Calls
from klinfer.jobs.pinning import Pins
from klinfer.jobs.scheduling import hide_warning_on_input_sizes, spare_the_scheduler

if "KLINFER_RUN" not in os.environ:
    sys.exit("Start these rules with `klinfer calibrate`, and let jobs inherit its environment.")


envvars:
    "KLINFER_RUN",


RUN = os.environ["KLINFER_RUN"]
ENVIRONMENT = str(Path(workflow.snakefile).parents[1] / "envs" / "environment.yaml")
plan = json.loads(Path(RUN, "plan.json").read_bytes())
deployments = {method.name for method in workflow.deployment_settings.deployment_method}
calls = Calls(Pins(**plan["pins"]), own_environments="CONDA" in deployments)
hide_warning_on_input_sizes()


include: "rules/calibration_steps.smk"


wildcard_constraints:
    step=r"[1-9]\d*",
    number=r"[1-9]\d*",


onstart:
    spare_the_scheduler(workflow)


localrules:
    write_results,


rule all:
    input:
        results_unless_stopped,


checkpoint take_step:
    """Choose the next batch from the solves so far or, when the budget is spent, fit them."""
    input:
        solves_before,
    output:
        f"{RUN}/step-{{step}}.json",
    log:
        f"{RUN}/logs/step-{{step}}.log",
    localrule: not plan["has_cheap"]
    conda:
        ENVIRONMENT
    resources:
        **growing({"mem_mb": 2000, "runtime": 120}),
    params:
        **calls.params("take_step", plan["take_step"]),
    shell:
        calls.command("take_step")


rule solve:
    """Run the model at one point. A failure of the model is a result too."""
    input:
        rules.take_step.output,
    output:
        f"{RUN}/step-{{step}}/solve-{{number}}.txt",
    log:
        f"{RUN}/logs/solve-{{step}}-{{number}}.log",
    conda:
        ENVIRONMENT
    threads: plan["solve"]["program"]["threads"]
    resources:
        **growing(plan["requests"]),
    params:
        **calls.params("solve", plan["solve"]),
    shell:
        calls.command("solve")


rule write_results:
    """Write the posterior, the tables, the figures and the closing report."""
    input:
        last_step_file,
    output:
        plan["results"],
        closing=f"{RUN}/report.txt",
    log:
        f"{RUN}/logs/results.log",
    conda:
        ENVIRONMENT
    params:
        **calls.params("write_results", plan["write_results"]),
    shell:
        calls.command("write_results")
