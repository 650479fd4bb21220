import shutil

import pytest

from support.study import ROOT, SUMMARY, TINY, planned, snakemake, write_config

REPORTING = {"write_tables": 1, "draw_figures": 1, "record_provenance": 1, "all": 1}
SUMMARIZING = REPORTING | {"summarize_case": 1}


def inference(*methods, steps=2):
    jobs = {"audit_posterior": len(methods)}
    for method in methods:
        jobs |= {f"sample_{method}": steps, f"update_{method}": steps, f"conclude_{method}": 1}
    return SUMMARIZING | jobs


EVERYTHING = inference("isde", "importance") | {"solve_training_batch": 2, "reduce_training_set": 1}


@pytest.fixture
def checkout(tmp_path):
    """A copy of the code, with new dates on its files."""
    root = tmp_path / "checkout"
    for name in ("workflow", "config", "envs"):
        shutil.copytree(ROOT / name, root / name, copy_function=shutil.copy)
    shutil.copy(ROOT / "Snakefile", root)
    return root


def test_cores_chunks_threads_and_a_reinstall_redo_nothing(study, checkout):
    write_config(study, chunks=3, threads=2)
    with (checkout / "workflow/klinfer/homogenization/element.py").open("a") as module:
        module.write("# A comment changes no number.\n")
    assert not planned(study, cores=7, root=checkout)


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
        ("reporting/figures.py", {"draw_figures": 1, "all": 1}),
        ("reporting/formats.py", {"write_tables": 1, "all": 1}),
        ("reporting/statistics.py", SUMMARIZING),
        ("learning/surrogate.py", inference("isde")),
        ("learning/proposal.py", inference("importance")),
        ("homogenization/element.py", inference("isde", "importance")),
        ("homogenization/fem.py", EVERYTHING),
    ],
)
def test_a_change_of_code_redoes_what_depends_on_it(study, checkout, module, jobs):
    with (checkout / "workflow/klinfer" / module).open("a") as source:
        source.write("CHANGED = True\n")
    assert planned(study, root=checkout) == jobs


def test_a_chain_of_300_iterations_can_be_planned(tmp_path):
    write_config(tmp_path, isde={"max_iterations": 300})
    assert planned(tmp_path)["update_isde"] == 300


def test_the_default_config_plans_the_papers_study_though_the_reference_is_there(tmp_path):
    (tmp_path / "tiny.yaml").write_text("seed: 0\n")
    (tmp_path / "results/reference/tables").mkdir(parents=True)
    (tmp_path / "results/reference/tables/summary.csv").touch()
    jobs = planned(tmp_path)
    assert (jobs["solve_training_batch"], jobs["update_isde"]) == (15, 4 * (30 + 30 + 20))
