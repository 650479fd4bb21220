"""Whole laws and text levels, from files to files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from klinfer import InputError
from klinfer.cli.main import main
from klinfer.reading.targets import read_targets


def test_a_named_law_measured_values_and_a_text_level(fit, training):
    training.assign(grade=np.tile(["=1+1", "B, hard"], 30)).to_csv("training.csv", index=False)
    loads = np.random.default_rng(1).normal(3.6e6, 2e5, 20)
    pd.DataFrame({"peak load": loads}).to_csv("measured.csv", index=False)
    Path("known.csv").write_text(
        "variable;statistic;value;equals\nlength;distribution;uniform:11:12.5\n"
        "grade;probability;0,7;B, hard\n"
    )
    options = "--targets known.csv --measured measured.csv --distribution peak_load"
    assert fit("", *options.split(), "--discrete", "grade") == 0
    samples, summary = pd.read_csv("out/samples.csv"), pd.read_csv("out/summary.csv")
    assert list(samples["length"].quantile([0, 0.5, 1])) == pytest.approx(
        [11, 11.75, 12.5], abs=0.05
    )
    assert samples["peak load"].mean() == pytest.approx(loads.mean(), rel=0.01)
    shares = dict(samples["grade"].value_counts(normalize=True))
    assert shares == pytest.approx({"B, hard": 0.7, "'=1+1": 0.3}, abs=0.03)
    assert list(summary["statistic"]) == ["distribution", "probability", "distribution"]
    assert summary["equals"][1] == "B, hard" and summary["threshold"].isna().all()


def test_the_flag_needs_measured_values(capsys, tmp_path):
    assert main(["fit", "t.csv", "--targets=k", "--distribution=a", f"--out={tmp_path}"]) == 1
    assert "Give their file as --measured" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,distribution,3", "is no law"),
        ("a,distribution,nromal:1:2", "Did you mean 'normal'"),
        ("a,distribution,normal:1", "takes mean, std"),
        ("a,distribution,normal:1:-2", "positive std"),
        ("a,distribution,normal:1:2,0.1", "has no 'uncertainty'"),
        ('a,distribution,"normal:1,250:2"', "is ambiguous"),
        ("a,mean,1,,,B", "'equals' is for a probability"),
        ("a,probability,0.3,,B", "Give it in the column 'equals'"),
    ],
)
def test_rows_that_are_refused(tmp_path, row, cause):
    (tmp_path / "t.csv").write_text(f"variable,statistic,value,uncertainty,level,equals\n{row}\n")
    with pytest.raises(InputError, match=f"2.*{cause}"):
        read_targets(tmp_path / "t.csv")
