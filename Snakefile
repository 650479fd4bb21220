# The study is in workflow/Snakefile.
STUDY = "workflow/Snakefile"
if workflow.snakefile.startswith("git+file:"):  # gitfile() cannot join a path to a repository's top
    STUDY = workflow.snakefile.replace("Snakefile@", f"{STUDY}@")

# The directive `include` would drop the study's default target.
workflow.include(STUDY, overwrite_default_target=True)
