rule solve_training_batch:
    """Draw realizations of the prior and solve their six load cases."""
    output:
        RESULTS + "/{case}/training/batch-{batch}.nc",
    log:
        LOGS + "/solve_training_batch/{case}-{batch}.log",
    benchmark:
        TIMES + "/solve_training_batch/{case}-{batch}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.training),
        runtime=runtime(costs.training),
    params:
        settings=lambda w: plan.training(w.case, int(w.batch)) | plan.code("solve_training_batch"),
    script:
        "../scripts/solve_training_batch.py"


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
        LOGS + "/reduce_training_set/{case}.log",
    benchmark:
        TIMES + "/reduce_training_set/{case}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.reduction),
        runtime=runtime(costs.reduction),
    params:
        settings=lambda w: plan.reduction(w.case) | plan.code("reduce_training_set"),
    script:
        "../scripts/reduce_training_set.py"
