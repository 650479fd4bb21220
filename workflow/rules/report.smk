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
    resources:
        **requests(costs.summary),
    params:
        **calls.params("summarize_case", digest_settings),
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
    resources:
        **requests(costs.report),
    params:
        **calls.params("write_tables", {"cases": plan.cases, "tables": list(TABLES)}),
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
        **requests(costs.report),
    params:
        **calls.params("draw_figures", {"cases": plan.cases}),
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
    resources:
        **requests(costs.report),
    params:
        **calls.params("record_provenance", plan.provenance()),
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
    resources:
        **requests(costs.export),
    params:
        **calls.params(
            "export_realizations", plan.config.export.model_dump() | {"seed": plan.config.seed}
        ),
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
        **requests(costs.benchmarks),
    params:
        **calls.params("run_benchmarks", BENCHMARK_SETTINGS),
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
        **requests(costs.scaling),
    params:
        **calls.params("measure_scaling", {"problems": USUAL_PROBLEMS}),
    shell:
        calls.command("measure_scaling")
