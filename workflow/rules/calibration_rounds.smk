# How the jobs of a calibration follow each other. Each round chooses a batch of points, which are
# solved before the next round. The last round gives the posterior, or the reason to stop.


def round_file(number):
    """The file of a round. Snakemake comes back here once that round has run."""
    return checkpoints.take_step.get(round=number).output[0]


def outcome(number):
    """What a round's file says: see klinfer.calibration.round_job."""
    return json.loads(Path(round_file(number)).read_bytes())


def last_round():
    number = 1
    while "points" in outcome(number):
        number += 1
    return number


def last_round_file(wildcards):
    return round_file(last_round())


def solves_before(wildcards):
    previous = int(wildcards.round) - 1
    if previous == 0:
        return []
    size = len(outcome(previous)["points"])
    return expand(rules.solve.output, round=previous, number=range(1, size + 1))


def results_unless_stopped(wildcards):
    last = last_round()
    if "stop" in outcome(last):
        return round_file(last)
    return rules.write_results.output


def growing(requests):
    """A job that the cluster has ended asks for more when it is tried again."""
    return {
        name: lambda wildcards, attempt, amount=amount: attempt * amount
        for name, amount in requests.items()
    }
