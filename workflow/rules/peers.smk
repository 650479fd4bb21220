from klinfer.study.planning.resources import Cost

PEERS = f"{RESULTS}/peers"
PEER_MODELS = ["borehole", "piston", "beam", "resonance", "ishigami"]
PEER_SOLVES = [30, 50, 100]
PEER_SETTINGS = {"designs": list(range(1, 9)), "points": 2**20}


rule run_peers:
    """Take every route from a few solves of a small model to its posterior, on each design."""
    output:
        f"{PEERS}/runs/{{model}}-{{solves}}.csv",
    log:
        f"{LOGS}/run_peers/{{model}}-{{solves}}.log",
    benchmark:
        f"{TIMES}/run_peers/{{model}}-{{solves}}.tsv"
    wildcard_constraints:
        model="|".join(PEER_MODELS),
        solves=r"[1-9]\d*",
    conda:
        ENVIRONMENT
    resources:
        **requests(lambda _: Cost(megabytes=400, seconds=120)),
    params:
        **calls.params("run_peers", PEER_SETTINGS),
    shell:
        calls.command("run_peers")


rule report_peers:
    """Gather the routes' errors and times, and write their tables."""
    input:
        expand(rules.run_peers.output, model=PEER_MODELS, solves=PEER_SOLVES),
    output:
        records=f"{PEERS}/peers.csv",
        tables=f"{PEERS}/peers.md",
    log:
        f"{LOGS}/report_peers.log",
    benchmark:
        f"{TIMES}/report_peers.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.report),
    params:
        **calls.params("report_peers", {}),
    shell:
        calls.command("report_peers")
