from klinfer.study.planning.trials import Trials

trials = Trials(plan)
TRIALS = f"{RESULTS}/validation"
SOLVES = f"{TRIALS}/{{case}}/{{kind}}-{{batch}}.nc"


wildcard_constraints:
    kind="pilot|near|plain",
    trial=r"[1-9]\d*",


rule solve_prior:
    """Solve a batch of realizations of the true prior, for brute force."""
    input:
        pilot=lambda w: solves_of("pilot")(w) if w.kind == "near" else [],
    output:
        SOLVES,
    log:
        f"{LOGS}/solve_prior/{{case}}-{{kind}}-{{batch}}.log",
    benchmark:
        f"{TIMES}/solve_prior/{{case}}-{{kind}}-{{batch}}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **requests(trials.cost_of_solves),
    params:
        **calls.params("solve_prior", lambda w: trials.solves(w.case, w.kind, int(w.batch))),
    shell:
        calls.command("solve_prior")


rule find_truth:
    """Reweight the real solves to the targets."""
    input:
        near=solves_of("near"),
        plain=solves_of("plain"),
    output:
        f"{TRIALS}/{{case}}/truth.nc",
    log:
        f"{LOGS}/find_truth/{{case}}.log",
    benchmark:
        f"{TIMES}/find_truth/{{case}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(trials.cost_of_solves),
    params:
        **calls.params("find_truth", lambda w: trials.truth(w.case)),
    shell:
        calls.command("find_truth")


rule run_trial:
    """Solve one training set, and run whole inferences on it."""
    output:
        f"{TRIALS}/{{case}}/trial-{{trial}}.nc",
    log:
        f"{LOGS}/run_trial/{{case}}-{{trial}}.log",
    benchmark:
        f"{TIMES}/run_trial/{{case}}-{{trial}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **requests(trials.cost_of_trial),
    params:
        **calls.params("run_trial", lambda w: trials.trial(w.case, int(w.trial))),
    shell:
        calls.command("run_trial")


rule run_ablation:
    """Solve one training set, and run the variants of the paper's algorithm on it."""
    output:
        f"{TRIALS}/{{case}}/ablation-{{trial}}.nc",
    log:
        f"{LOGS}/run_ablation/{{case}}-{{trial}}.log",
    benchmark:
        f"{TIMES}/run_ablation/{{case}}-{{trial}}.tsv"
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        **requests(trials.cost_of_trial),
    params:
        **calls.params("run_ablation", lambda w: trials.ablation(w.case, int(w.trial))),
    shell:
        calls.command("run_ablation")


rule collect_estimates:
    """Gather every number of the validation in one table."""
    input:
        expand(rules.find_truth.output, case=plan.config.run_cases),
        expand(
            rules.run_trial.output,
            case=plan.config.run_cases,
            trial=range(1, plan.config.validation.training_sets + 1),
        ),
        expand(
            rules.run_ablation.output,
            case=trials.first_case,
            trial=range(1, plan.config.validation.ablation_sets + 1),
        ),
    output:
        f"{TRIALS}/estimates.csv",
    log:
        f"{LOGS}/collect_estimates.log",
    benchmark:
        f"{TIMES}/collect_estimates.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.report),
    params:
        **calls.params("collect_estimates", trials.collection()),
    shell:
        calls.command("collect_estimates")


rule report_validation:
    """Write the validation's tables, and draw its figure."""
    input:
        rules.collect_estimates.output,
    output:
        validation_files(RESULTS),
    log:
        f"{LOGS}/report_validation.log",
    benchmark:
        f"{TIMES}/report_validation.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.report),
    params:
        **calls.params("report_validation", {}),
    shell:
        calls.command("report_validation")
