REFERENCE = "results/reference"
REGENERATED = "results/regenerated"


rule reference:
    """Copy the finished study into the tracked results/reference/. With no output, it always runs."""
    input:
        files=reference_files,
        digests=DIGESTS,
    log:
        f"{LOGS}/reference.log",
    benchmark:
        f"{TIMES}/reference.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.report),
        runtime=runtime(costs.report),
    params:
        settings={"study": RESULTS, "reference": REFERENCE},
        call=calls.call,
    shell:
        calls.command("publish_reference")


use rule write_tables as rewrite_tables with:
    input:
        reference_digests,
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
        reference_digests,
    output:
        figure_files(REGENERATED),
    log:
        f"{REGENERATED}/logs/redraw_figures.log",
    benchmark:
        f"{REGENERATED}/benchmarks/redraw_figures.tsv"
    params:
        settings=plan.code("draw_figures"),


rule reference_tables:
    """Rebuild every table and figure of results/reference/ from its data, with no solve."""
    input:
        rules.rewrite_tables.output,
        rules.redraw_figures.output,
