REGENERATED = "results/regenerated"
# These are shipped in folders of their names: the one with its tables, the other's `calibration`.
SIDE_STUDY, CUBE = "no-residual", "cube"
SHIPPED_TO = "reference" if plan.config.name == "paper" else f"reference/{plan.config.name}"
PARTS = {  # with a record of their own, since they rest on the library's code too
    "calibration": (
        rules.collect_calibration,
        ["solve_prior", "find_truth", "correct_cheap_model", "run_calibration"],
    ),
    "specimen": (rules.collect_specimen, ["calibrate_example", "describe_study"]),
    "peers": (rules.report_peers, ["run_peers"]),
}

for part, (maker, steps) in PARTS.items():

    rule:
        """Record the versions, the commit and the config of a part."""
        name:
            f"record_{part}"
        input:
            maker.output,
        output:
            provenance=f"{RESULTS}/{part}/provenance.yaml",
        log:
            f"{LOGS}/record_{part}.log",
        benchmark:
            f"{TIMES}/record_{part}.tsv"
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **requests(costs.report),
        params:
            **calls.params("record_provenance", plan.record(steps)),
        shell:
            calls.command("record_provenance")


# `reference` and `reference_tables` must run whenever they are asked for. So they have no output,
# and no benchmark, which Snakemake would count as one.
rule reference:
    """Copy the finished study into the tracked results/reference/."""
    input:
        files=reference_files,
        digests=DIGESTS if plan.config.name != CUBE else [],
    log:
        f"{LOGS}/reference.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.report),
    params:
        **calls.params("publish_reference", {"reference": SHIPPED_TO}),
    shell:
        calls.command("publish_reference")


use rule write_tables as rewrite_tables with:
    input:
        lambda _: shipped("data/*.nc"),
    output:
        table_files(REGENERATED, TABLE_TITLES),
    log:
        f"{REGENERATED}/logs/rewrite_tables.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_tables.tsv"
    localrule: True
    params:
        **calls.params("write_tables", {}),


use rule draw_figures as redraw_figures with:
    input:
        lambda _: shipped("data/*.nc"),
    output:
        figure_files(REGENERATED),
    log:
        f"{REGENERATED}/logs/redraw_figures.log",
    benchmark:
        f"{REGENERATED}/benchmarks/redraw_figures.tsv"
    localrule: True
    params:
        **calls.params("draw_figures", {}),


use rule write_tables as rewrite_side_tables with:
    input:
        lambda _: shipped(f"{SIDE_STUDY}/data/*.nc"),
    output:
        table_files(
            f"{REGENERATED}/{SIDE_STUDY}", [name for name in TABLE_TITLES if name != "audit"]
        ),
    log:
        f"{REGENERATED}/logs/rewrite_side_tables.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_side_tables.tsv"
    localrule: True
    params:
        **calls.params("write_tables", {}),


use rule report_validation as rewrite_validation with:
    input:
        lambda _: shipped("validation/estimates.csv"),
    output:
        validation_files(REGENERATED),
    log:
        f"{REGENERATED}/logs/rewrite_validation.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_validation.tsv"
    localrule: True


use rule report_calibration as rewrite_calibration with:
    input:
        lambda _: shipped("calibration/estimates.csv"),
    output:
        calibration_files(REGENERATED),
    log:
        f"{REGENERATED}/logs/rewrite_calibration.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_calibration.tsv"
    localrule: True


use rule report_calibration as rewrite_cube with:
    input:
        lambda _: shipped(f"{CUBE}/calibration/estimates.csv"),
    output:
        calibration_files(f"{REGENERATED}/{CUBE}"),
    log:
        f"{REGENERATED}/logs/rewrite_cube.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_cube.tsv"
    localrule: True


use rule report_calibration as rewrite_specimen with:
    input:
        lambda _: shipped("specimen/estimates.csv"),
    output:
        specimen_files(REGENERATED),
    log:
        f"{REGENERATED}/logs/rewrite_specimen.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_specimen.tsv"
    localrule: True


use rule report_peers as rewrite_peers with:
    input:
        lambda _: shipped("peers/peers.csv"),
    output:
        records=f"{REGENERATED}/peers/peers.csv",
        tables=f"{REGENERATED}/peers/peers.md",
    log:
        f"{REGENERATED}/logs/rewrite_peers.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_peers.tsv"
    localrule: True


rule reference_tables:
    """Rebuild every table and figure of results/reference/ from its data, with no solve."""
    input:
        rules.rewrite_tables.output,
        rules.redraw_figures.output,
        [
            maker.output
            for folder, maker in {
                "validation": rules.rewrite_validation,
                "calibration": rules.rewrite_calibration,
                "specimen": rules.rewrite_specimen,
                "peers": rules.rewrite_peers,
                SIDE_STUDY: rules.rewrite_side_tables,
                CUBE: rules.rewrite_cube,
            }.items()
            if shipped(f"{folder}/*", required=False)
        ],
        records=shipped("**/provenance.yaml", required=False),
    log:
        f"{REGENERATED}/logs/reference_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.report),
    params:
        **calls.params("compare_reference", {"code_digests": plan.pins.recorded}),
    shell:
        calls.command("compare_reference")
