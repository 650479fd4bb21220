rule sample_isde:
    """Run a share of an iteration's chains, and evaluate h at their ends."""
    input:
        reduction=REDUCTION,
        previous=earlier_steps("isde", last=1),
    output:
        temp(CHUNK_FILES["isde"]),
    log:
        f"{LOGS}/sample_isde/{{case}}-N{{n}}-{{step}}-{{chunk}}-of-{{chunks}}.log",
    benchmark:
        f"{TIMES}/sample_isde/{{case}}-N{{n}}-{{step}}-{{chunk}}-of-{{chunks}}.tsv"
    priority: work_ahead
    conda:
        ENVIRONMENT
    threads: chunk_threads
    resources:
        mem_mb=mem_mb(costs.chunk),
        runtime=runtime(costs.chunk),
    params:
        settings=sampling_settings("isde"),
        call=calls.call,
    shell:
        calls.command("sample_isde")


rule update_isde:
    """Measure an iteration's error and take the Newton step."""
    input:
        reduction=REDUCTION,
        previous=earlier_steps("isde", last=1),
        chunks=chunk_files("isde"),
    output:
        STEP_FILES["isde"],
    log:
        f"{LOGS}/update_isde/{{case}}-N{{n}}-{{step}}.log",
    benchmark:
        f"{TIMES}/update_isde/{{case}}-N{{n}}-{{step}}.tsv"
    priority: work_ahead
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.pooling),
        runtime=runtime(costs.pooling),
    params:
        settings=update_settings("isde"),
        call=calls.call,
    shell:
        calls.command("update_isde")


rule conclude_isde:
    """Keep the iteration of least error."""
    input:
        reduction=REDUCTION,
        steps=all_steps("isde"),
    output:
        f"{RESULTS}/{{case}}/posterior-isde.nc",
    log:
        f"{LOGS}/conclude_isde/{{case}}.log",
    benchmark:
        f"{TIMES}/conclude_isde/{{case}}.tsv"
    priority: BEFORE_ISDE
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.pooling),
        runtime=runtime(costs.pooling),
    params:
        settings=conclusion_settings("isde"),
        call=calls.call,
    shell:
        calls.command("conclude_isde")


use rule conclude_isde as conclude_smaller_isde with:
    output:
        f"{RESULTS}/{{case}}/isde/N{{n}}/posterior.nc",
    log:
        f"{LOGS}/conclude_isde/{{case}}-N{{n}}.log",
    benchmark:
        f"{TIMES}/conclude_isde/{{case}}-N{{n}}.tsv"


rule check_isde:
    """Run the solution's chains again on fresh noise, and measure its surrogate's gradient."""
    input:
        reduction=REDUCTION,
        posterior=rules.conclude_isde.output[0],
        steps=all_steps("isde"),
    output:
        f"{RESULTS}/{{case}}/fresh-isde.nc",
    log:
        f"{LOGS}/check_isde/{{case}}.log",
    benchmark:
        f"{TIMES}/check_isde/{{case}}.tsv"
    priority: BEFORE_ISDE
    conda:
        ENVIRONMENT
    threads: chunk_threads
    resources:
        mem_mb=mem_mb(costs.check),
        runtime=runtime(costs.check),
    params:
        settings=lambda w: plan.inference("isde", *case_and_size(w)) | plan.code("check_isde"),
        call=calls.call,
    shell:
        calls.command("check_isde")


rule sample_importance:
    """Draw a share of a round from the proposal, and evaluate h there."""
    input:
        reduction=REDUCTION,
        previous=earlier_steps("importance", last=1),
    output:
        temp(CHUNK_FILES["importance"]),
    log:
        f"{LOGS}/sample_importance/{{case}}-N{{n}}-{{step}}-{{chunk}}-of-{{chunks}}.log",
    benchmark:
        f"{TIMES}/sample_importance/{{case}}-N{{n}}-{{step}}-{{chunk}}-of-{{chunks}}.tsv"
    priority: BEFORE_ISDE
    conda:
        ENVIRONMENT
    threads: chunk_threads
    resources:
        mem_mb=mem_mb(costs.chunk),
        runtime=runtime(costs.chunk),
    params:
        settings=sampling_settings("importance"),
        call=calls.call,
    shell:
        calls.command("sample_importance")


rule update_importance:
    """Fit the multipliers to all rounds, and adapt the proposal."""
    input:
        reduction=REDUCTION,
        previous=earlier_steps("importance"),
        chunks=chunk_files("importance"),
    output:
        STEP_FILES["importance"],
    log:
        f"{LOGS}/update_importance/{{case}}-N{{n}}-{{step}}.log",
    benchmark:
        f"{TIMES}/update_importance/{{case}}-N{{n}}-{{step}}.tsv"
    priority: BEFORE_ISDE
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.pooling),
        runtime=runtime(costs.pooling),
    params:
        settings=update_settings("importance"),
        call=calls.call,
    shell:
        calls.command("update_importance")


rule conclude_importance:
    """Pool the rounds, and judge the result by the independent one."""
    input:
        reduction=REDUCTION,
        steps=all_steps("importance"),
    output:
        f"{RESULTS}/{{case}}/posterior-importance.nc",
    log:
        f"{LOGS}/conclude_importance/{{case}}.log",
    benchmark:
        f"{TIMES}/conclude_importance/{{case}}.tsv"
    priority: BEFORE_ISDE
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.pooling),
        runtime=runtime(costs.pooling),
    params:
        settings=conclusion_settings("importance"),
        call=calls.call,
    shell:
        calls.command("conclude_importance")


use rule conclude_importance as conclude_smaller_importance with:
    output:
        f"{RESULTS}/{{case}}/importance/N{{n}}/posterior.nc",
    log:
        f"{LOGS}/conclude_importance/{{case}}-N{{n}}.log",
    benchmark:
        f"{TIMES}/conclude_importance/{{case}}-N{{n}}.tsv"


rule audit_posterior:
    """Solve the boundary value problem anew at points of a posterior."""
    input:
        reduction=REDUCTION,
        posterior=f"{RESULTS}/{{case}}/posterior-{{method}}.nc",
    output:
        f"{RESULTS}/{{case}}/audit-{{method}}.nc",
    log:
        f"{LOGS}/audit_posterior/{{case}}-{{method}}.log",
    benchmark:
        f"{TIMES}/audit_posterior/{{case}}-{{method}}.tsv"
    priority: BEFORE_ISDE
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=mem_mb(costs.audit),
        runtime=runtime(costs.audit),
    params:
        settings=lambda w: plan.audit(w.method) | plan.code("audit_posterior"),
        call=calls.call,
    shell:
        calls.command("audit_posterior")
