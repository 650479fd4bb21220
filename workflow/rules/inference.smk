for method, urgency in (("isde", work_ahead), ("importance", BEFORE_ISDE)):

    rule:
        """Draw a share of an iteration or a round, and evaluate h there."""
        name:
            f"sample_{method}"
        input:
            reduction=REDUCTION,
            previous=earlier_steps(method, last=1),
        output:
            temp(CHUNK_FILES[method]),
        log:
            f"{LOGS}/sample_{method}/{{case}}-N{{n}}-{{step}}-{{chunk}}-of-{{chunks}}.log",
        benchmark:
            f"{TIMES}/sample_{method}/{{case}}-N{{n}}-{{step}}-{{chunk}}-of-{{chunks}}.tsv"
        priority: urgency
        conda:
            ENVIRONMENT
        threads: chunk_threads
        resources:
            **requests(costs.chunk),
        params:
            **calls.params(f"sample_{method}", chain_settings(plan.inference, method)),
        shell:
            calls.command(f"sample_{method}")

    for name, posterior, label in (
        (f"conclude_{method}", f"posterior-{method}.nc", "{case}"),
        (f"conclude_smaller_{method}", f"{method}/N{{n}}/posterior.nc", "{case}-N{n}"),
    ):

        rule:
            """Keep the iteration of least error, or pool the rounds. Judge the result."""
            name:
                name
            input:
                reduction=REDUCTION,
                steps=all_steps(method),
            output:
                f"{RESULTS}/{{case}}/{posterior}",
            log:
                f"{LOGS}/conclude_{method}/{label}.log",
            benchmark:
                f"{TIMES}/conclude_{method}/{label}.tsv"
            priority: BEFORE_ISDE
            localrule: True
            conda:
                ENVIRONMENT
            resources:
                **requests(costs.pooling),
            params:
                **calls.params(f"conclude_{method}", chain_settings(plan.conclusion, method)),
            shell:
                calls.command(f"conclude_{method}")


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
    resources:
        **requests(costs.pooling),
    params:
        **update_params("isde"),
    shell:
        calls.command("update_isde")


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
        **requests(costs.check),
    params:
        **calls.params("check_isde", chain_settings(plan.inference, "isde")),
    shell:
        calls.command("check_isde")


checkpoint update_importance:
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
    resources:
        **requests(costs.pooling),
    params:
        **update_params("importance"),
    shell:
        calls.command("update_importance")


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
    resources:
        **requests(costs.audit),
    params:
        **calls.params("audit_posterior", lambda w: plan.audit(w.method)),
    shell:
        calls.command("audit_posterior")
