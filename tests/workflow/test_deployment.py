"""Jobs run the code that was planned, however the workflow is started."""

import functools
import os
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml

from klinfer.jobs.pinning import Pins
from klinfer.study.planning.steps import STEPS
from support.study import ROOT, SUMMARY, TINY, append, snakemake, write_config

PROVENANCE = "results/tiny/provenance.yaml"


def edit_at_the_start(checkout, module, line):
    """Make the run itself edit a module, once it is planned."""
    path = checkout / "workflow/klinfer" / module
    append(
        checkout / "Snakefile", f"onstart:\n    print({line!r}, file=open({str(path)!r}, 'a'))\n"
    )


@pytest.mark.parametrize("module", ["study/reporting/formats.py", "storage.py"])
def test_a_job_refuses_code_that_changed_in_mid_run(study, checkout, module):
    edit_at_the_start(checkout, module, "print('the new code ran')")
    process = snakemake(study, SUMMARY, "--force", root=checkout, check=False)
    assert process.returncode and "the code of write_tables has changed" in process.stdout
    assert "Traceback" not in process.stdout and "the new code ran" not in process.stdout
    assert not (study / SUMMARY).exists()


def test_code_that_changes_under_a_running_job_leaves_no_result(study, checkout):
    formats = checkout / "workflow/klinfer/study/reporting/formats.py"
    append(formats, "with open(__file__, 'a') as own:\n    own.write('CHANGED = True')\n")
    process = snakemake(study, SUMMARY, root=checkout, check=False)
    assert process.returncode and "the code of write_tables has changed" in process.stdout
    assert not (study / SUMMARY).exists()


@pytest.mark.parametrize(
    ("module", "line"),
    [("study/reporting/formats.py", "# a comment"), ("learning/isde/__init__.py", "A = 1")],
)
def test_an_edit_that_a_job_cannot_feel_does_not_stop_it(study, finished, checkout, module, line):
    edit_at_the_start(checkout, module, line)
    snakemake(study, SUMMARY, "--force", root=checkout)
    assert (study / SUMMARY).read_text() == (finished / SUMMARY).read_text()


# Enough of conda for Snakemake. The environment's Python has another klinfer, which cannot run.
CONDA = """#!/bin/sh
case "$1 $2" in
    "--version "*) echo conda 25.1.0 ;;
    "info "*) echo '{{"conda_prefix": "{home}", "platform": "linux-64", "envs": []}}' ;;
    "config "*) echo '{{"get": {{"channel_priority": "strict"}}}}' ;;
esac
"""


def test_under_conda_the_clones_code_runs_in_the_environments_python(study, checkout, tmp_path):
    home = tmp_path / "conda"
    (home / "site/klinfer").mkdir(parents=True)
    (home / "site/klinfer/__init__.py").write_text("raise SystemExit('the installed one ran')")
    programs = {
        "bin/conda": CONDA.format(home=home),
        "bin/activate": f"export PATH={home}/environment:$PATH",
        "environment/python": f'#!/bin/sh\nPYTHONPATH={home}/site exec {sys.executable} "$@"',
    }
    for name, text in programs.items():
        (home / name).parent.mkdir(exist_ok=True)
        (home / name).write_text(f"{text}\n")
        (home / name).chmod(0o755)
    report = "import os\nprint('the clone ran with', os.environ['PYTHONPATH'])\n"
    append(checkout / "workflow/klinfer/study/reporting/formats.py", report)
    arguments = (SUMMARY, "--sdm", "conda", "--rerun-triggers", "params")
    path = {"PATH": f"{home}/bin:{os.environ['PATH']}"}
    assert (
        f"the clone ran with {home}/site"
        in snakemake(study, *arguments, root=checkout, env=path).stdout
    )


@pytest.fixture
def address(checkout):
    """The copy of the code, served on loopback."""
    handler = functools.partial(SimpleHTTPRequestHandler, directory=checkout)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_workflow_serves_as_a_module_by_url_with_the_same_version_installed(
    study, checkout, address, tmp_path
):
    """As snakedeploy sets it up: a copy of config/, and a Snakefile that names the module."""
    (study / "Snakefile").write_text(
        f"configfile: {str(ROOT / 'config/config.yaml')!r}\n"
        f"module klinfer:\n    snakefile: '{address}/Snakefile'\n    config: config\n"
        "use rule * from klinfer\n"
    )
    (study / PROVENANCE).unlink()
    options = {"root": study, "env": {"XDG_CACHE_HOME": str(tmp_path), "no_proxy": "127.0.0.1"}}
    snakemake(study, PROVENANCE, **options)
    record = yaml.safe_load((study / PROVENANCE).read_text())
    assert record["config"]["mesh"] == TINY["mesh"]
    assert record["code_digests"].items() <= Pins.of(STEPS).recorded.items()

    (checkout / "workflow/klinfer/__init__.py").write_text('__version__ = "99.0"\n')
    process = snakemake(study, check=False, **options)
    assert process.returncode and "another version than the installed" in process.stdout


def test_the_launcher_takes_dotted_keys_and_names_as_typed(tmp_path):
    command = [ROOT / "envs/run", "snakemake", "--snakefile", ROOT / "Snakefile", "--dry-run"]
    if not (Path(sys.prefix) / "klinfer-ready").exists():
        pytest.skip("the tests do not run in the environment of envs/run")
    command += ["--configfile", write_config(tmp_path)]
    command += ["--config", "name=1.10", "isde.max_iterations=3"]
    output = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "results/1.10/SC2/isde/N300/iteration-3.nc" in output


def test_snakemake_alone_is_told_the_form_of_a_dotted_key(tmp_path):
    write_config(tmp_path)
    process = snakemake(tmp_path, "--config", "seed=1", "isde.relaxation.end=1", check=False)
    assert process.returncode and "Traceback" not in process.stdout
    assert "Write 'isde={relaxation: {end: 1}}'." in process.stdout
