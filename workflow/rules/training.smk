rule solve_training_batch:
    """Draw realizations of the prior and solve their six load cases."""
    output:
        f"{RESULTS}/{{case}}/training/batch-{{batch}}.nc",
    log:
        f"{LOGS}/solve_training_batch/{{case}}-{{batch}}.log",
    benchmark:
        f"{TIMES}/solve_training_batch/{{case}}-{{batch}}.tsv"
    priority: BEFORE_ISDE
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.training),
    params:
        **calls.params("solve_training_batch", lambda w: plan.training(w.case, int(w.batch))),
    shell:
        calls.command("solve_training_batch")


rule reduce_training_set:
    """Normalize the training set by its thin SVD."""
    input:
        expand(
            rules.solve_training_batch.output,
            batch=range(1, len(plan.batches()) + 1),
            allow_missing=True,
        ),
    output:
        REDUCTION,
    log:
        f"{LOGS}/reduce_training_set/{{case}}.log",
    benchmark:
        f"{TIMES}/reduce_training_set/{{case}}.tsv"
    priority: BEFORE_ISDE
    conda:
        ENVIRONMENT
    resources:
        **requests(costs.reduction),
    params:
        **calls.params("reduce_training_set", lambda w: plan.reduction(w.case)),
    shell:
        calls.command("reduce_training_set")
