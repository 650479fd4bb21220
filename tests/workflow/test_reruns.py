import os

import pytest

from support.study import ROOT, SUMMARY, TINY, append, planned, snakemake, write_config

REPORTING = {"write_tables": 1, "draw_figures": 1, "record_provenance": 1, "all": 1}
SUMMARIZING = REPORTING | {"summarize_case": 1}


def inference(*methods, steps=2):
    jobs = {"audit_posterior": len(methods)}
    for method in methods:
        jobs |= {f"sample_{method}": steps, f"update_{method}": steps, f"conclude_{method}": 1}
    return SUMMARIZING | jobs | ({"check_isde": 1} if "isde" in methods else {})


EVERYTHING = inference("isde", "importance") | {"solve_training_batch": 2, "reduce_training_set": 1}


def test_cores_chunks_threads_and_a_reinstall_redo_nothing(study, checkout):
    write_config(study, chunks=3, threads=2)
    for path in checkout.rglob("*"):
        path.touch()
    append(
        checkout / "workflow/klinfer/homogenization/evaluator/element.py",
        "# It changes no number.\n",
    )
    assert not planned(study, cores=7, root=checkout)


@pytest.mark.parametrize(
    ("entry", "profile"),
    [(".", "slurm"), (".", ROOT / "workflow/profiles/slurm"), ("workflow", "slurm")],
)
def test_slurm_as_the_workflow_profile_keeps_the_default_options(study, entry, profile):
    write_config(study, chunks=2)
    arguments = ("--dry-run", "--workflow-profile", profile)
    output = snakemake(study, *arguments, root=ROOT / entry, env={"SLURM_CONF": os.devnull}).stdout
    assert "profiles/slurm for setting" in output and "Nothing to be done" in output


def test_workflow_snakefile_has_the_default_profile_and_the_default_target(study):
    write_config(study, chunks=2)
    (study / "results/tiny/provenance.yaml").unlink()
    assert planned(study, root=ROOT / "workflow") == {"record_provenance": 1, "all": 1}


def test_a_new_target_redoes_inference_and_not_training(study):
    text = (ROOT / "config/targets/SC2.csv").read_text()
    write_config(study, cases={"SC2": {"target": {"mean": "target.csv"}}})
    (study / "target.csv").write_text(text.replace(",", ";"))
    assert planned(study) == {"record_provenance": 1, "all": 1}
    (study / "target.csv").write_text(text.replace("228.1,", "229.1,"))
    assert planned(study) == inference("isde", "importance")


def test_a_higher_i_max_adds_iterations_only_and_a_lower_one_drops_them(study, finished):
    write_config(study, isde=TINY["isde"] | {"max_iterations": 3})
    assert planned(study) == inference("isde", steps=1)
    snakemake(study, "tables")
    assert "SC2,isde,300,evaluations,900," in (study / SUMMARY).read_text()
    write_config(study)
    snakemake(study, "tables")
    assert (study / SUMMARY).read_text() == (finished / SUMMARY).read_text()


def test_a_new_case_leaves_the_others_alone(study):
    write_config(study, run_cases=["SC1", "SC2"])
    assert planned(study) == EVERYTHING
    assert "case=SC2" not in snakemake(study, "--dry-run").stdout


def test_a_new_seed_redoes_everything(study):
    write_config(study, seed=1)
    assert planned(study) == EVERYTHING


@pytest.mark.parametrize(
    ("module", "jobs"),
    [
        ("study/reporting/figures.py", {"draw_figures": 1, "all": 1}),
        ("study/reporting/formats.py", {"write_tables": 1, "all": 1}),
        ("study/reporting/statistics.py", SUMMARIZING),
        ("learning/isde/surrogate.py", inference("isde")),
        ("learning/importance/adaptation.py", inference("importance")),
        ("homogenization/evaluator/element.py", inference("isde", "importance")),
        ("homogenization/fem.py", EVERYTHING),
    ],
)
def test_a_change_of_code_redoes_what_depends_on_it(study, checkout, module, jobs):
    append(checkout / "workflow/klinfer" / module)
    assert planned(study, root=checkout) == jobs


def test_the_triggers_of_the_command_line_win(study, checkout):
    append(checkout / "workflow/klinfer/study/reporting/figures.py")
    assert planned(study, "--rerun-triggers", "code", root=checkout).keys() == {
        "draw_figures",
        "all",
    }
    assert not planned(study, "--rerun-triggers", "mtime", root=checkout)


def test_a_rule_of_the_users_keeps_its_triggers(tmp_path, checkout):
    write_config(tmp_path)
    snakefile = checkout / "Snakefile"
    append(snakefile, 'rule mine:\n    input: []\n    output: "mine"\n    shell: "echo 1 > mine"\n')
    snakemake(tmp_path, "mine", root=checkout)
    first = snakefile.read_text()
    snakefile.write_text(first.replace("echo 1", "echo 2"))
    assert planned(tmp_path, "mine", root=checkout) == {"mine": 1}
    snakefile.write_text(first.replace("input: []", 'input: "tiny.yaml"'))
    assert planned(tmp_path, "mine", "--rerun-triggers", "input", root=checkout) == {"mine": 1}


def test_a_chain_of_300_iterations_can_be_planned(tmp_path):
    write_config(tmp_path, isde={"max_iterations": 300})
    assert planned(tmp_path)["update_isde"] == 300


def test_the_default_config_plans_the_papers_study_though_the_reference_is_there(tmp_path):
    (tmp_path / "tiny.yaml").write_text("seed: 0\n")
    (tmp_path / "results/reference/tables").mkdir(parents=True)
    (tmp_path / "results/reference/tables/summary.csv").touch()
    jobs = planned(tmp_path)
    assert (jobs["solve_training_batch"], jobs["update_isde"]) == (15, 4 * (30 + 30 + 20))


@pytest.mark.parametrize("options", [[], ["--max-jobs-per-timespan", "7/1s"]])
def test_the_scheduler_has_a_rate_limit_only_when_asked(options, tmp_path, checkout):
    write_config(tmp_path)
    append(checkout / "Snakefile", 'rule mine:\n    shell: "true"\n')
    append(checkout / "Snakefile", "onsuccess:\n    print(workflow.scheduler.job_rate_limiter)\n")
    output = snakemake(tmp_path, "mine", *options, root=checkout).stdout
    assert ("JobRateLimiter" in output) == bool(options)
