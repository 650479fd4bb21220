REFERENCE = "results/reference"
REGENERATED = "results/regenerated"
SIDE_STUDY = "no-residual"  # It is shipped in a folder of that name, with tables alone.
SHIPPED_TO = f"{REFERENCE}/{SIDE_STUDY}" if plan.config.name == SIDE_STUDY else REFERENCE


# `reference` and `reference_tables` must run whenever they are asked for. So they have no output,
# and no benchmark, which Snakemake would count as one.
rule reference:
    """Copy the finished study into the tracked results/reference/."""
    input:
        files=reference_files,
        digests=DIGESTS,
    log:
        f"{LOGS}/reference.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.report),
        runtime=runtime(costs.report),
    params:
        settings={
            "study": RESULTS,
            "reference": SHIPPED_TO,
        },
        call=calls.call,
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
    params:
        settings=plan.code("write_tables"),


use rule draw_figures as redraw_figures with:
    input:
        lambda _: shipped("data/*.nc"),
    output:
        figure_files(REGENERATED),
    log:
        f"{REGENERATED}/logs/redraw_figures.log",
    benchmark:
        f"{REGENERATED}/benchmarks/redraw_figures.tsv"
    params:
        settings=plan.code("draw_figures"),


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
    params:
        settings=plan.code("write_tables"),


use rule report_validation as rewrite_validation with:
    input:
        lambda _: shipped("validation/estimates.csv"),
    output:
        validation_files(REGENERATED),
    log:
        f"{REGENERATED}/logs/rewrite_validation.log",
    benchmark:
        f"{REGENERATED}/benchmarks/rewrite_validation.tsv"


rule reference_tables:
    """Rebuild every table and figure of results/reference/ from its data, with no solve."""
    input:
        rules.rewrite_tables.output,
        rules.redraw_figures.output,
        rules.rewrite_validation.output if shipped("validation/*", required=False) else [],
        rules.rewrite_side_tables.output if shipped(f"{SIDE_STUDY}/data", required=False) else [],
        records=shipped("**/provenance.yaml", required=False),
    log:
        f"{REGENERATED}/logs/reference_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.report),
        runtime=runtime(costs.report),
    params:
        settings={"code_digests": plan.pins.recorded},
        call=calls.call,
    shell:
        calls.command("compare_reference")
