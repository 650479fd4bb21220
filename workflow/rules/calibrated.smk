CALIBRATED = f"{RESULTS}/calibration"
EXAMPLE = ROOT / "examples" / "specimen"
PROBLEMS = {"SC1": "problem.yaml", "SC2": "SC2.yaml", "SC3": "SC3.yaml"}


rule correct_cheap_model:
    """Try the volume average on the realizations of brute force, alone and corrected."""
    input:
        near=solves_of("near"),
    output:
        f"{CALIBRATED}/{{case}}/corrected.nc",
    log:
        f"{LOGS}/correct_cheap_model/{{case}}.log",
    benchmark:
        f"{TIMES}/correct_cheap_model/{{case}}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **requests(trials.cost_of_calibration),
    params:
        **calls.params("correct_cheap_model", lambda w: trials.calibration(w.case)),
    shell:
        calls.command("correct_cheap_model")


rule run_calibration:
    """Run `calibrate` from end to end on the validation's mesh."""
    input:
        near=solves_of("near"),
    output:
        f"{CALIBRATED}/{{case}}/whole.nc",
    log:
        f"{LOGS}/run_calibration/{{case}}.log",
    benchmark:
        f"{TIMES}/run_calibration/{{case}}.tsv"
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        **requests(trials.cost_of_calibration),
    params:
        **calls.params("run_calibration", lambda w: trials.calibration(w.case)),
    shell:
        calls.command("run_calibration")


use rule collect_estimates as collect_calibration with:
    input:
        expand(rules.find_truth.output, case=plan.config.run_cases),
        expand(rules.correct_cheap_model.output, case=plan.config.run_cases),
        expand(rules.run_calibration.output, case=plan.config.run_cases),
    output:
        f"{CALIBRATED}/estimates.csv",
    log:
        f"{LOGS}/collect_calibration.log",
    benchmark:
        f"{TIMES}/collect_calibration.tsv"
    localrule: True
    params:
        **calls.params("collect_estimates", trials.collection(calibration=True)),


rule report_calibration:
    """Write the tables on `calibrate` against brute force."""
    input:
        rules.collect_calibration.output,
    output:
        calibration_files(RESULTS),
    log:
        f"{LOGS}/report_calibration.log",
    benchmark:
        f"{TIMES}/report_calibration.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.report),
    params:
        **calls.params("report_calibration", {}),
    shell:
        calls.command("report_calibration")


rule calibrate_example:
    """Run `klinfer calibrate` on a case of the example `specimen`."""
    input:
        problem=lambda w: EXAMPLE / PROBLEMS[w.case],
        files=lambda w: [EXAMPLE / name for name in ("model.py", "dispersion.py", f"{w.case}.csv")],
    output:
        f"{RESULTS}/specimen/{{case}}/example.nc",
        folder=directory(f"{RESULTS}/specimen/{{case}}/run"),
    log:
        f"{LOGS}/calibrate_example/{{case}}.log",
    benchmark:
        f"{TIMES}/calibrate_example/{{case}}.tsv"
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        **requests(trials.cost_of_example),
    params:
        **calls.params("calibrate_example", lambda w: {"case": w.case}),
    shell:
        calls.command("calibrate_example")


rule describe_study:
    """Take the same quantities from the study's posteriors."""
    input:
        lambda w: [plan.posterior(method, w.case, plan.sizes[-1]) for method in plan.methods],
    output:
        f"{RESULTS}/specimen/{{case}}/study.nc",
    log:
        f"{LOGS}/describe_study/{{case}}.log",
    benchmark:
        f"{TIMES}/describe_study/{{case}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.summary),
    params:
        **calls.params("describe_study", lambda w: {"case": w.case, "methods": plan.methods}),
    shell:
        calls.command("describe_study")


use rule collect_estimates as collect_specimen with:
    input:
        specimen_estimates,
    output:
        f"{RESULTS}/specimen/estimates.csv",
    log:
        f"{LOGS}/collect_specimen.log",
    benchmark:
        f"{TIMES}/collect_specimen.tsv"
    localrule: True
    params:
        **calls.params("collect_estimates", {"case": trials.first_case, "sizes": {}}),


use rule report_calibration as report_specimen with:
    input:
        rules.collect_specimen.output,
    output:
        specimen_files(RESULTS),
    log:
        f"{LOGS}/report_specimen.log",
    benchmark:
        f"{TIMES}/report_specimen.tsv"
    localrule: True
