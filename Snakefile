# The study is in workflow/Snakefile. The directive `include` would drop its default target.
workflow.include("workflow/Snakefile", overwrite_default_target=True)
