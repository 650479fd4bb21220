"""What `klinfer fit` reads, writes, prints and refuses."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from klinfer import Posterior
from klinfer.cli.fitting import tables
from klinfer.posterior import plotting

MEAN = "length,mean,12.3\n"
OUTPUTS = {"posterior.nc", "samples.csv", "summary.csv", "marginals.png", "marginals.pdf"}


@pytest.fixture
def drawn(monkeypatch):
    figures, draw = [], plotting.draw
    monkeypatch.setattr(plotting, "draw", lambda *got: figures.append(draw(*got)) or figures[-1])
    return figures


def test_a_converged_run_writes_everything(fit, training, capsys, drawn):
    assert fit(MEAN, figure=True) == 0
    printed = capsys.readouterr()
    assert {path.name for path in Path("out").iterdir()} == OUTPUTS
    samples = pd.read_csv("out/samples.csv")
    assert (list(samples), len(samples)) == (list(training), 4000)
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert row.converged and row.met
    line = next(line for line in printed.out.splitlines() if line.startswith("mean(length)"))
    prior, posterior, _, _, target, *_ = line.split()[1:]
    assert [*map(float, (prior, posterior, target))] == pytest.approx(
        [row.prior, row.posterior, 12.3], rel=1e-4
    )
    assert "round 1" in printed.err
    assert [axes.get_xlabel() for axes in drawn[0].axes] == list(training)
    assert not drawn[0].get_suptitle()


@pytest.mark.parametrize("target", ["length,probability,0.5,,99\n", "length,std,500\n"])
def test_an_unconverged_result_is_kept_and_marked_everywhere(fit, capsys, drawn, target):
    assert fit(target, "--n-samples", "300", "--max-rounds", "3", figure=True) == 3
    printed = capsys.readouterr()
    assert "NOT CONVERGED" in printed.out and "NOT MET" in printed.out
    assert "out of reach" in printed.err and "The samples of length cover" in printed.err
    posterior = Posterior.load("out/posterior.nc")
    assert not posterior.converged and posterior.evaluations <= 3 * 300
    assert not pd.read_csv("out/summary.csv").converged.any()
    assert (pd.read_csv("out/samples.csv").klinfer_status == "NOT CONVERGED").all()
    assert "NOT CONVERGED" in drawn[0].get_suptitle()


def test_the_seed_alone_decides_the_samples(fit, training):
    def samples(*arguments):
        assert fit(MEAN, *arguments) == 0
        return Path("out/samples.csv").read_text()

    first = samples()
    assert samples("--seed", "1") != first
    training.T.to_csv("training.csv", header=False, sep=";", decimal=",", encoding="utf-16")
    assert samples("--samples-in", "columns") == first


def test_names_stay_text(fit, training):
    training.set_axis(["=1+1", r"$\oops$ 长"], axis=1).to_csv("training.csv", index=False)
    assert fit("=1+1,mean,12.3\n", figure=True) == 0
    assert list(pd.read_csv("out/samples.csv")) == ["'=1+1", r"$\oops$ 长"]
    assert pd.read_csv("out/summary.csv").variable[0] == "'=1+1"


def test_an_oversized_samples_file_is_cut_and_says_so(fit, monkeypatch, capsys):
    monkeypatch.setattr(tables, "SAMPLE_CELLS", 100)
    assert fit(MEAN) == 0
    assert len(pd.read_csv("out/samples.csv")) == 50
    assert "cut to 50 rows" in capsys.readouterr().err


def test_an_input_is_never_overwritten(fit, capsys):
    before = Path("training.csv").read_bytes()
    Path("out").mkdir()
    Path("training.csv").rename("out/samples.csv")
    Path("training.csv").symlink_to("out/samples.csv")
    assert fit(MEAN) == 1
    assert "is an input" in capsys.readouterr().err
    assert Path("out/samples.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("result", "name"),
    [
        ("{'Stress': stress, 'unused': x[:, 0]}", "stress"),
        ("pd.DataFrame({'stress': stress})", "stress"),
        ("stress", "model"),
        ("np.column_stack([x[:, 0], stress])", "model_2"),
    ],
)
def test_targets_name_the_outputs_of_a_function(fit, result, name):
    Path("own.py").write_text(
        "import numpy as np, pandas as pd\n"
        "def model(x):\n"
        "    stress = x['peak load'] / x[:, 0]\n"
        "    x[:] = 0\n"
        f"    return {result}\n"
    )
    targets = f"{name},mean,3.1e5\n{name},std,2.5e4\n{MEAN}"
    assert fit(targets, "--constraints", "own.py:model") == 0
    samples = pd.read_csv("out/samples.csv")
    stress = samples["peak load"] / samples["length"]
    assert np.allclose([stress.mean(), stress.std()], [3.1e5, 2.5e4], atol=1000)
    assert samples["length"].mean() == pytest.approx(12.3, abs=0.05)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(x:", "own.py: SyntaxError"),
        ("\nimport no_such_module", "own.py, line 2: ModuleNotFoundError"),
        ("raise SystemExit(0)", "own.py, line 1: SystemExit"),
        ("def g(x): pass", "no function 'f', but 'g'"),
        ("def f(x): pass", "returned None"),
        ("def f(x):\n    return x['lenght']", "line 2"),
        ("def f(x): return x.sum()", "has the shape ()"),
        ("def f(x): return {'length': x[:, 0]}", "Rename the output"),
        ("def f(x): return {'g': x[:, 0]}", "'f' is no numerical column"),
        ("import numpy\ndef f(x): return numpy.where(x[:, 0] > 14, numpy.nan, 1)", "length=1"),
    ],
)
def test_a_faulty_function_is_named_with_its_fault(fit, capsys, source, message):
    Path("own.py").write_text(source)
    assert fit("f,probability,0.5,,0\n", "--constraints", "own.py:f") == 1
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("targets", "arguments", "message"),
    [
        ("lenght,mean,12\n", [], "line 2: 'lenght' is no numerical column"),
        (MEAN + "Length,mean,12\n", [], "line 3: mean(length) has a target already"),
        (MEAN, ["--out", "training.csv/out"], "no writable folder"),
        (MEAN, ["--constraints", "own.py"], "file.py:function"),
        (MEAN, ["--constraints", "own.py:f"], "no such file"),
        (MEAN, ["--ignore-column", "length"], "'length' is no numerical column"),
    ],
)
def test_a_mistake_is_refused_before_any_work(fit, capsys, targets, arguments, message):
    assert fit(targets, *arguments) == 1
    printed = capsys.readouterr().err
    assert message in printed and "round" not in printed


def test_refits_add_a_table_of_variables_that_a_later_run_removes(fit):
    assert fit(MEAN, "--refits", "5") == 0
    table = pd.read_csv("out/variables.csv", index_col="variable")
    expected = Posterior.load("out/posterior.nc").describe()
    pd.testing.assert_frame_equal(expected, table.drop(columns=["converged", "flagged"]))
    assert table["flagged"].str.contains("95%: few rows").any()
    assert fit(MEAN) == 0 and not Path("out/variables.csv").exists()


def test_jobs_share_the_function_among_processes_and_change_no_number(fit):
    Path("own.py").write_text(
        "import os\n"
        "def stress(x):\n"
        "    open(f'pid-{os.getpid()}', 'w').close()\n"
        "    return x['peak load'] / x['length']\n"
    )
    written = []
    for jobs in ("1", "2"):
        assert fit("stress,mean,3.1e5\n", "--constraints", "own.py:stress", "--jobs", jobs) == 0
        written.append(Path("out/samples.csv").read_text())
    assert written[0] == written[1] and len(list(Path().glob("pid-*"))) > 1


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_programs_that_workers_started_end_with_the_command(fit, sent, status):
    Path("targets.csv").write_text("variable,statistic,value\n" + MEAN)
    Path("own.py").write_text(
        "import subprocess\n"
        "def stress(x):\n"  # A shell's background job is deaf to Ctrl-C, and outlives the shell.
        "    subprocess.run('sleep 60 & touch started; wait', shell=True)\n"
    )
    command = "fit training.csv --targets targets.csv --out out --constraints own.py:stress"
    with subprocess.Popen(
        [sys.executable, "-m", "klinfer", *command.split(), "--jobs", "2"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("started").exists():
            time.sleep(0.05)
        os.killpg(process.pid, sent)  # as a terminal does
        # The program holds this pipe too, so the pipe closes only once it has ended.
        assert b"Traceback" not in process.communicate(timeout=30)[1]
        assert process.returncode == status and Path("started").exists()
