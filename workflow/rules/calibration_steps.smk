# How the jobs of a calibration follow each other. Each step chooses a batch of points, which are
# solved before the next step. The last step gives the posterior, or the reason to stop.


def step_file(number):
    """The file of a step. Snakemake comes back here once that step has run."""
    return checkpoints.take_step.get(step=number).output[0]


def outcome(number):
    """What a step's file says: see klinfer.calibration.problem.step_job."""
    return json.loads(Path(step_file(number)).read_bytes())


def last_step():
    number = 1
    while "points" in outcome(number):
        number += 1
    return number


def last_step_file(wildcards):
    return step_file(last_step())


def solves_before(wildcards):
    previous = int(wildcards.step) - 1
    if previous == 0:
        return []
    size = len(outcome(previous)["points"])
    return expand(rules.solve.output, step=previous, number=range(1, size + 1))


def results_unless_stopped(wildcards):
    last = last_step()
    if "stop" in outcome(last):
        return step_file(last)
    return rules.write_results.output


def growing(requests):
    """A job that the cluster has ended asks for more when it is tried again."""
    return {
        name: lambda wildcards, attempt, amount=amount: attempt * amount
        for name, amount in requests.items()
    }
