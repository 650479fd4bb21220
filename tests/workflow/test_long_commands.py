"""Linux caps an argument, and a variable of the environment, at 128 KiB."""

import json
import random

import pytest

from support.study import append, snakemake, write_config

STEP = """
def echo(job):
    import json
    Path(job.output[0]).write_text(json.dumps([job.input, job.settings["text"]]))
"""
RULE = """
rule echo:
    input: ["{name}"] * {files}
    output: "echo.json"
    log: "echo.log"
    params: **calls.params("echo", dict(text={text!r} * {repeats}))
    shell: calls.command("echo")
"""


@pytest.mark.parametrize(("files", "repeats"), [(1000, 50_000), (1, 1000)])
def test_a_job_gets_long_lists_of_files_long_settings_and_a_large_plan(
    files, repeats, tmp_path, checkout
):
    # In the second case, the command has few characters and many bytes.
    name, text = "f" * 200, "'\"$`\\%{\n" if files > 1 else "界" * 50
    (tmp_path / name).touch()
    rows = [random.Random(k).getrandbits(8000) for k in range(150)]  # 150 kB, however packed
    write_config(tmp_path, export={"samples": rows, "n_drawn": 0})
    append(checkout / "workflow/klinfer/study/reports/publish.py", STEP)
    append(
        checkout / "workflow/klinfer/study/planning/steps.py",
        "STEPS['echo'] = 'study.reports.publish:echo'",
    )
    append(checkout / "Snakefile", RULE.format(name=name, files=files, text=text, repeats=repeats))
    snakemake(tmp_path, "echo.json", root=checkout)
    assert json.loads((tmp_path / "echo.json").read_text()) == [[name] * files, text * repeats]
