REGENERATED = "results/regenerated"
SIDE_STUDY = "no-residual"  # It is shipped in a folder of that name, with tables alone.
SHIPPED_TO = f"reference/{SIDE_STUDY}" if plan.config.name == SIDE_STUDY else "reference"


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
    resources:
        **requests(costs.report),
    params:
        **calls.params("compare_reference", {"code_digests": plan.pins.recorded}),
    shell:
        calls.command("compare_reference")
