rule summarize_case:
    """Reduce a case to the statistics and curves that the tables and figures show."""
    input:
        reduction=REDUCTION,
        posteriors=posterior_files,
        audits=audit_files,
        first=first_set,
        fresh=fresh_set,
    output:
        f"{RESULTS}/{{case}}/digest.nc",
    log:
        f"{LOGS}/summarize_case/{{case}}.log",
    benchmark:
        f"{TIMES}/summarize_case/{{case}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.summary),
        runtime=runtime(costs.summary),
    params:
        settings=lambda w: plan.digest(w.case)
        | {"published": published_values(plan, w.case)}
        | plan.code("summarize_case"),
        call=calls.call,
    shell:
        calls.command("summarize_case")


rule write_tables:
    """Write summary.csv, and each table as CSV, Markdown, LaTeX and HTML."""
    input:
        DIGESTS,
    output:
        table_files(RESULTS, TABLES, in_report=True),
    log:
        f"{LOGS}/write_tables.log",
    benchmark:
        f"{TIMES}/write_tables.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.report),
        runtime=runtime(costs.report),
    params:
        settings={"cases": plan.cases, "tables": list(TABLES)} | plan.code("write_tables"),
        call=calls.call,
    shell:
        calls.command("write_tables")


rule draw_figures:
    """Draw each figure as PDF and PNG."""
    input:
        DIGESTS,
    output:
        figure_files(RESULTS, in_report=True),
    log:
        f"{LOGS}/draw_figures.log",
    benchmark:
        f"{TIMES}/draw_figures.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=mem_mb(costs.report),
        runtime=runtime(costs.report),
    params:
        settings={"cases": plan.cases} | plan.code("draw_figures"),
        call=calls.call,
    shell:
        calls.command("draw_figures")


rule record_provenance:
    """Record the versions, the commit, the config and the cost of the jobs."""
    input:
        DIGESTS,
    output:
        provenance=report(
            f"{RESULTS}/provenance.yaml",
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"item": "Versions, commit and config"},
        ),
        run_times=report(
            f"{RESULTS}/tables/run_times.csv",
            caption="../report/run_times.rst",
            category="Provenance",
            labels={"item": "Run times"},
        ),
    log:
        f"{LOGS}/record_provenance.log",
    benchmark:
        f"{TIMES}/record_provenance.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.report),
        runtime=runtime(costs.report),
    params:
        settings=plan.provenance(),
        call=calls.call,
    shell:
        calls.command("record_provenance")


rule export_realizations:
    """Write realizations of a posterior for ParaView."""
    input:
        reduction=REDUCTION,
        posterior=f"{RESULTS}/{{case}}/posterior-{{method}}.nc",
    output:
        directory(f"{RESULTS}/{{case}}/realizations-{{method}}"),
    log:
        f"{LOGS}/export_realizations/{{case}}-{{method}}.log",
    benchmark:
        f"{TIMES}/export_realizations/{{case}}-{{method}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.export),
        runtime=runtime(costs.export),
    params:
        settings=plan.config.export.model_dump()
        | {"seed": plan.config.seed}
        | plan.code("export_realizations"),
        call=calls.call,
    shell:
        calls.command("export_realizations")


rule run_benchmarks:
    """Time the fast routes beside the plain ones. It takes every core, so as to run alone."""
    input:
        expand(REDUCTION, case=plan.config.run_cases),
    output:
        f"{RESULTS}/tables/benchmarks.csv",
    log:
        f"{LOGS}/run_benchmarks.log",
    benchmark:
        f"{TIMES}/run_benchmarks.tsv"
    conda:
        ENVIRONMENT
    threads: all_cores
    resources:
        mem_mb=mem_mb(costs.benchmarks),
        runtime=runtime(costs.benchmarks),
    params:
        settings={
            "cases": plan.config.run_cases,
            "n_samples": plan.sizes[-1],
            "seed": plan.config.seed,
        }
        | plan.code("run_benchmarks"),
        call=calls.call,
    shell:
        calls.command("run_benchmarks")


rule measure_scaling:
    """Time the library on usual problems, and on ones ten times larger, and on two processes."""
    output:
        scaling=f"{RESULTS}/tables/scaling.csv",
        workers=f"{RESULTS}/tables/workers.csv",
    log:
        f"{LOGS}/measure_scaling.log",
    benchmark:
        f"{TIMES}/measure_scaling.tsv"
    conda:
        ENVIRONMENT
    threads: all_cores
    resources:
        mem_mb=mem_mb(costs.scaling),
        runtime=runtime(costs.scaling),
    params:
        settings={"problems": USUAL_PROBLEMS} | plan.code("measure_scaling"),
        call=calls.call,
    shell:
        calls.command("measure_scaling")
