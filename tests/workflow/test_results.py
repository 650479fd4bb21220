import base64
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import klinfer
from klinfer.homogenization.fem import elastic_box
from support.netcdf import read_dataset
from support.study import SUMMARY, TINY, planned, snakemake, write_config


def posterior(folder, method, name="tiny"):
    return read_dataset(folder / f"results/{name}/SC2/posterior-{method}.nc", "posterior")


def summary(folder):
    return pd.read_csv(folder / SUMMARY).set_index(["method", "quantity"])


def test_every_table_and_figure_is_made_and_every_job_leaves_a_log_and_a_benchmark(finished):
    results = finished / "results/tiny"
    expected = [f"tables/table{k}.{form}" for k in range(1, 6) for form in ("csv", "md", "tex")]
    expected += [f"figures/figure{k}.{form}" for k in range(1, 7) for form in ("pdf", "png")]
    assert all((results / name).stat().st_size > 20 for name in expected)
    output = (finished / "output.txt").read_text()
    jobs = int(re.search(r"^Jobs to run: (\d+)", output, re.MULTILINE)[1]) - 1  # `all` runs nothing
    assert len(list(results.glob("logs/**/*.log"))) == jobs
    assert len(list(results.glob("benchmarks/**/*.tsv"))) == jobs
    assert "SC2 isde N=300 iteration 1: err 1.414" in output
    assert (
        yaml.safe_load((results / "provenance.yaml").read_text())["config"]["mesh"] == TINY["mesh"]
    )


def test_every_netcdf_file_has_units_versions_and_settings(finished):
    paths = list(finished.glob("results/tiny/**/*.nc"))
    assert len(paths) > 10
    for path in paths:
        stored = read_dataset(path, xr.load_dataset(path).klinfer_kind)
        assert stored.klinfer_version == klinfer.__version__
        assert json.loads(stored.settings)["seed"] == 0
        assert all("units" in v.attrs for v in stored.data_vars.values() if v.dtype.kind in "fi")


@pytest.mark.parametrize("method", ["isde", "importance"])
def test_the_summary_holds_the_moments_of_the_posterior_file(finished, method):
    stored, values = posterior(finished, method), summary(finished).loc[method]["value"]
    weights, c_eff = stored["check_weight"].to_numpy(), stored["c_eff"].to_numpy()
    assert stored["weight"].sum() == pytest.approx(1) == weights.sum()
    assert not weights[:-300].any()
    mean = np.average(c_eff, axis=0, weights=weights)
    variance = np.average(((c_eff - mean) ** 2).sum(axis=(1, 2)), weights=weights)
    assert values["c12"] == pytest.approx(mean[0, 1])
    assert values["dispersion"] == pytest.approx(np.sqrt(variance / (mean**2).sum()))
    assert values["residual_moment"] == pytest.approx(weights @ stored["residual"].to_numpy() ** 2)
    assert values["err"] == pytest.approx(stored["err"].sel(step=stored["i_sol"]).item())
    assert (values["evaluations"], stored["prior_residual"].mean()) == (600, pytest.approx(1))


def test_isde_reports_the_multipliers_that_generated_its_best_set(finished):
    stored = posterior(finished, "isde")
    first, second = (
        xr.load_dataset(p) for p in sorted(finished.glob("results/tiny/SC2/isde/N300/*.nc"))
    )
    assert not first["multipliers"].any()
    np.testing.assert_array_equal(second["multipliers"], first["next_multipliers"])
    best = min(first, second, key=lambda iteration: iteration["err"].item())
    np.testing.assert_array_equal(stored["multipliers"], best["multipliers"])
    np.testing.assert_array_equal(stored["eta"], best["eta"])


def test_the_terms_of_err_are_1_without_constraints_and_add_up_in_squares(finished):
    values = summary(finished)["value"]
    names = ["err_mean_term", "err_dispersion_term"]
    assert list(values["prior"][names]) == pytest.approx([1, 1])
    for method in ("isde", "fresh", "importance"):
        assert np.hypot(*values[method][names]) == pytest.approx(values[method, "err"])


def test_isde_is_checked_on_chains_that_owe_nothing_to_its_own(finished):
    fresh = read_dataset(finished / "results/tiny/SC2/fresh-isde.nc", "fresh set")
    eta = fresh["eta"].to_numpy()
    first, second = (
        xr.load_dataset(path)["eta"].to_numpy().ravel()
        for path in sorted(finished.glob("results/tiny/SC2/isde/N300/*.nc"))
    )
    assert np.corrcoef(first, second)[0, 1] > 0.5  # the iterations share their noise
    assert abs(np.corrcoef(eta.ravel(), second)[0, 1]) < 4 / np.sqrt(eta.size)
    observed = klinfer.open_case(finished / "results/tiny/SC2").observe(eta)["c_eff"].to_numpy()
    values = summary(finished)["value"]
    assert values["fresh", "c12"] == pytest.approx(observed[:, 0, 1].mean())
    assert "ess" not in values["isde"]


def test_missed_targets_are_marked_wherever_they_appear(finished):
    assert summary(finished).loc["importance", "converged"]["value"] == 0
    assert "The samples cover" in posterior(finished, "importance").messages
    assert "importance N=300: UNCONVERGED" in (finished / "output.txt").read_text()
    tables = finished / "results/tiny/tables"
    assert set(pd.read_csv(tables / "table5.csv")["unconverged"]) == {"isde; importance"}
    assert "† Unconverged" in (tables / "table4.md").read_text()
    assert "isde, fresh noise" in pd.read_csv(tables / "table4.csv")["unconverged"][0]
    assert r"\dagger" in (tables / "table3.tex").read_text()


def test_published_values_stand_beside_ours(finished):
    table = summary(finished)
    assert list(pd.read_csv(finished / SUMMARY)) == [
        *("case", "method", "n_samples", "quantity", "value", "std_error", "published")
    ]
    assert table.loc["isde", "err"]["published"] == 0.5495
    assert table.loc["importance"]["published"].isna().all()
    norm = table.loc["target", "mean_norm"]
    assert norm["value"] == pytest.approx(norm["published"], rel=2e-5)


def test_an_opened_case_agrees_with_the_posterior_with_dolfinx_and_with_the_audit(finished):
    case, stored = klinfer.open_case(finished / "results/tiny/SC2"), posterior(finished, "isde")
    audit = read_dataset(finished / "results/tiny/SC2/audit-isde.nc", "audit").isel(sample=0)
    point = stored.isel(sample=audit["sample"].item())
    observed, fields = case.observe(point["eta"]).isel(sample=0), case.realization(point["eta"])
    np.testing.assert_array_equal(observed["c_eff"], point["c_eff"])
    assert observed["residual"] / stored["residual_scale"] == pytest.approx(
        point["residual"].item()
    )
    grid, stiffness = case.training.field.grid, fields["stiffness"].to_numpy()
    fluctuation = fields["displacement"].to_numpy() - grid.displacement(np.zeros((3, 2, 1, 3, 6)))
    average, residual = elastic_box(grid).observe(stiffness, fluctuation[1:-1, 1:-1, 1:-1])
    np.testing.assert_allclose(observed["c_eff"], average, atol=1e-5 * average.max())
    assert observed["residual"] == pytest.approx(residual, rel=1e-4)
    solved = klinfer.homogenize(stiffness, grid.size)
    np.testing.assert_allclose(audit["c_solved"], solved, atol=1e-8 * solved.max())
    assert case.observe(case.eta)["residual"].max() < 1e-4 * stored["residual_scale"]


def test_the_reduction_is_the_svd_of_the_whole_vectors(finished):
    case = klinfer.open_case(finished / "results/tiny/SC2")
    training = case.training
    germs = [training.field.values(training.amplitudes[..., j]).ravel() for j in range(12)]
    points = np.hstack([training.fluctuations.reshape(-1, 12).T, germs, training.controls.T])
    singular = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    stored = read_dataset(finished / "results/tiny/SC2/reduction.nc", "reduction")
    np.testing.assert_allclose(stored["eigenvalues"], singular[:11] ** 2 / 11, rtol=1e-6)


def test_an_opened_case_explains_bad_arguments(finished):
    with pytest.raises(klinfer.InputError, match=r"Open one of .*SC2"):
        klinfer.open_case(finished / "results/tiny")
    case = klinfer.open_case(finished / "results/tiny/SC2")
    for eta, message in [
        (np.zeros(3), "11 modes"),
        (np.full(11, np.nan), "not finite"),
        (1e9 * case.eta[:2], "overflow"),
    ]:
        with pytest.raises(klinfer.InputError, match=message):
            case.observe(eta)


def test_cores_chunks_threads_and_batches_change_no_number(finished, published):
    shared_out = published / "results/paper/tables/summary.csv"
    assert shared_out.read_text() == (finished / SUMMARY).read_text()
    for method in ("isde", "importance"):
        xr.testing.assert_equal(posterior(published, method, "paper"), posterior(finished, method))


def test_exported_realizations_hold_the_fields(study):
    write_config(study, export={"samples": [5], "n_drawn": 1})
    snakemake(study, "realizations")
    folder = study / "results/tiny/SC2/realizations-importance"
    assert len(list(folder.glob("*.vti"))) == 2
    arrays = {
        array.get("Name"): np.frombuffer(base64.b64decode(array.text)[8:], "<f4")
        for array in ElementTree.parse(folder / "sample-5-unconverged.vti").iter("DataArray")
    }
    fields = klinfer.open_case(folder.parent).realization(posterior(study, "importance")["eta"][5])
    np.testing.assert_allclose(
        arrays["c12"].reshape(4, 6, 8).T, fields["stiffness"][..., 0, 1], rtol=1e-6
    )
    nodes = arrays["displacement_13"].reshape(5, 7, 9, 3).transpose(2, 1, 0, 3)[::2, ::2, ::2]
    np.testing.assert_allclose(nodes, fields["displacement"][..., 4], rtol=1e-6)


def test_the_benchmarks_compare_routes_that_agree(published, tmp_path):
    shutil.copytree(published, tmp_path, dirs_exist_ok=True)
    assert not planned(tmp_path, "benchmarks")  # `reference` has run them
    table = pd.read_csv(published / "results/paper/tables/benchmarks.csv").set_index("benchmark")
    assert len(table) == 4
    np.testing.assert_allclose(
        table["ratio"], table["reference_seconds"] / table["seconds"], rtol=2e-3
    )
    assert (table["difference"].drop("evaluator on two cores") < 1e-4).all()


def test_the_report_is_one_page_with_every_table_and_figure(study):
    snakemake(study, "--report", study / "report.html")
    page = (study / "report.html").read_text()
    titles = [f"Table {k}:" for k in range(1, 6)] + [f"Figure {k}:" for k in range(1, 7)]
    assert all(
        text in page for text in [*titles, "git_commit", "numba", "work_s", "isde published"]
    )
    assert not re.search(r"<(script|link|img)[^>]*(src|href)=[\"']https?:", page)
    assert "System Message" not in page  # how a caption that failed would show


def test_an_own_specimen_needs_only_a_config_and_shows_nothing_published(tmp_path):
    matrix = np.diag([4.2, 4.1, 4.0, 1.1, 1.1, 1.2])
    matrix[0, 1:3] = matrix[1, 2] = 1.7
    matrix[0, 5] = 0.01
    np.savetxt(tmp_path / "resin.txt", 1e3 * matrix)
    target = {"mean": "resin.txt", "unit": "MPa", "dispersion": 0.2, "mean_uncertainty": 50}
    write_config(
        tmp_path,
        box=[0.002, 0.003, 0.001],
        material={"young_modulus": "3e9", "poisson_ratio": 0.3},
        cases={"_résine_1.b": {"correlation_lengths": [5e-4, 1e-3, 1.25e-3], "target": target}},
        run_cases=["_résine_1.b"],
        methods=["importance"],
        residual_constraint=False,
        training={"n_samples": 30, "per_job": 30},
        n_samples=[1000],
        importance={"max_rounds": 5, "relative_ess": 0.3},
        audit={"n_points": 0},
    )
    snakemake(tmp_path)
    results, table = tmp_path / "results/tiny", summary(tmp_path)
    assert table["published"].isna().all()
    assert not any("ublished" in path.read_text() for path in results.glob("tables/table*"))
    assert table.loc["importance", "converged"]["value"] == 1
    assert table.loc["importance", "c11"]["value"] == pytest.approx(4.2e9, abs=4 * 50e6)
    assert table.loc["target", "c11"]["std_error"] == 50e6
    assert (
        xr.load_dataset(results / "_résine_1.b/posterior-importance.nc").sizes["constraint"] == 22
    )
    latex = (results / "tables/table5.tex").read_text()
    assert r"\_résine\_1.b" in latex and "10$^{9}$ Pa" in latex and "c16" in latex
    assert "0.00125" in (results / "tables/table1.md").read_text()
