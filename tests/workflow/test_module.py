"""The study as a module of another workflow."""

import subprocess

from support.study import ROOT, THREE_ROUNDS, planned, snakemake, write_config, write_host

HOST = "rule mine:\n    input: 'tiny.yaml'\n    shell: 'true'"


def test_under_a_prefix_the_study_runs_announces_its_results_and_reports(study):
    (study / "inner").mkdir()
    (study / "results").rename(study / "inner/results")
    (study / "inner/results/tiny/SC2/importance/N300/round-1.nc").unlink()
    write_config(study, **THREE_ROUNDS | {"methods": ["isde", "importance"]})
    write_host(study, repr(str(ROOT / "workflow/Snakefile")), "prefix: 'inner'", first=HOST)
    assert planned(study, root=study) == {"mine": 1}

    arguments = ("klinfer_all", "--forcerun", "klinfer_conclude_importance")
    output = snakemake(study, *arguments, root=study).stdout
    assert output.count("Targets were missed by 1 of 2 posteriors: SC2 isde.") == 1
    assert "importance met the targets" in output and " inner/results/tiny/tables/" in output

    output = snakemake(study, "klinfer_all", "--report", study / "report.html", root=study).stdout
    page = (study / "report.html").read_text()
    assert all(text in page for text in ("git_commit", "work_s", "Table 5:", "c11"))
    assert "System Message" not in page and "Targets were missed" not in output

    write_config(study, name="paper")
    jobs = planned(study, "klinfer_reference", "klinfer_reference_tables", root=study)
    assert jobs["klinfer_reference"] == jobs["klinfer_rewrite_tables"] == 1
    assert not (study / "results").exists()


def test_either_snakefile_serves_from_a_git_repository(tmp_path, checkout):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in ("init -q", "add Snakefile workflow/Snakefile workflow/klinfer/__init__.py"):
        subprocess.run([*git, *step.split()], check=True)
    for step in ("commit -qm study", "tag v1"):
        subprocess.run([*git, *step.split()], check=True)
    write_config(tmp_path)
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    for path in ("Snakefile", "workflow/Snakefile"):
        write_host(tmp_path, f"gitfile({str(checkout)!r}, path={path!r}, tag='v1')")
        assert planned(tmp_path, root=tmp_path, env=cache)["klinfer_all"] == 1
