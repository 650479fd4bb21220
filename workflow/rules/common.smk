import re

from klinfer.jobs.calls import Calls
from klinfer.study.planning.resources import Costs, mem_mb, runtime

costs = Costs(plan)
deployments = {method.name for method in workflow.deployment_settings.deployment_method}
calls = Calls(plan.pins, own_environments="CONDA" in deployments)
RESULTS = plan.results
LOGS = f"{RESULTS}/logs"
TIMES = f"{RESULTS}/benchmarks"
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
BEFORE_ISDE = 100  # the priority of the other long jobs, above any of `work_ahead`
REDUCTION = f"{RESULTS}/{{case}}/reduction.nc"
STEP_FILES = {
    "isde": f"{RESULTS}/{{case}}/isde/N{{n}}/iteration-{{step}}.nc",
    "importance": f"{RESULTS}/{{case}}/importance/N{{n}}/round-{{step}}.nc",
}
CHUNK_FILES = {
    method: path.removesuffix(".nc") + ".chunk-{chunk}-of-{chunks}.nc"
    for method, path in STEP_FILES.items()
}


wildcard_constraints:
    case="|".join(map(re.escape, plan.cases)),
    method="isde|importance",
    batch=r"[1-9]\d*",
    n=r"[1-9]\d*",
    step=r"[1-9]\d*",
    chunk=r"[1-9]\d*",
    chunks=r"[1-9]\d*",


def requests(estimate):
    return {"mem_mb": mem_mb(estimate), "runtime": runtime(estimate)}


def case_and_size(wildcards):
    """The case and the N of a job. A posterior with no N in its path has the largest."""
    return wildcards.case, int(wildcards.get("n", plan.sizes[-1]))


def step_files(method, wildcards, steps):
    case, n = case_and_size(wildcards)
    return expand(STEP_FILES[method], case=case, n=n, step=steps)


def earlier_steps(method, last=None):
    """The files of the steps before a job's own: all of them, or only the `last` few."""

    def files(wildcards):
        steps = range(1, int(wildcards.step))
        return step_files(method, wildcards, steps[-last:] if last else steps)

    return files


def all_steps(method):
    """A chain's files. In rising order, each is resolved from the one before, with no depth."""

    def files(wildcards):
        case, n = case_and_size(wildcards)
        last = plan.steps(method, case, n)
        # From the second round on, each says whether another is needed.
        for step in range(2, last) if method == "importance" else ():
            made = checkpoints.update_importance.get(case=case, n=n, step=step)
            if plan.ends_chain(made.output[0]):
                return step_files(method, wildcards, range(1, step + 1))
        return step_files(method, wildcards, range(1, last + 1))

    return files


def chunk_files(method):
    def files(wildcards):
        count = plan.chunks(int(wildcards.n))
        return expand(CHUNK_FILES[method], **wildcards, chunk=range(1, count + 1), chunks=count)

    return files


def local_cores(otherwise):
    """The value of --cores, unless the jobs go to a cluster."""
    on_cluster = workflow.remote_exec or workflow.non_local_exec
    return otherwise if on_cluster else workflow.resource_settings.cores or 1


def chunk_threads(wildcards):
    return costs.threads(wildcards, local_cores(otherwise=1))


def work_ahead(wildcards):
    """The priority of an iteration. Long chains go first, so that none is left to run alone."""
    case, n = case_and_size(wildcards)
    steps = plan.steps("isde", case, n) + 1 - int(wildcards.step)
    longest = max(plan.steps("isde", other, n) for other in plan.config.run_cases)
    return (BEFORE_ISDE - 1) * steps / longest * n / plan.sizes[-1]


def chain_settings(of, method):
    return lambda w: of(method, *case_and_size(w))


def update_params(method):
    """An update also answers for the code of its chunks, whose files are gone once it has run."""
    settings = lambda w: plan.update(method, *case_and_size(w), int(w.step))
    return calls.params(f"update_{method}", settings, f"sample_{method}")


def all_cores(wildcards):
    return local_cores(otherwise=2)
