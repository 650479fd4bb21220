def outcome(number):
    """The file of a round, and what it says. Snakemake comes back once that round has run."""
    path = checkpoints.take_step.get(round=number).output[0]
    return path, json.loads(Path(path).read_bytes())


def solves_before(wildcards):
    before = int(wildcards.round) - 1
    size = len(outcome(before)[1]["points"]) if before else 0
    return expand(rules.solve.output, round=before, number=range(1, size + 1))


def last_round(wildcards):
    return next(path for path, said in map(outcome, count(1)) if "points" not in said)


def results_unless_stopped(wildcards):
    path = last_round(wildcards)
    return path if "stop" in json.loads(Path(path).read_bytes()) else rules.write_results.output


def growing(requests):
    """A job that the cluster has ended asks for more when it is tried again."""
    return {
        name: lambda wildcards, attempt, amount=amount: attempt * amount
        for name, amount in requests.items()
    }
