"""A user's program for the documented interface of klinfer 0.2.0, which is commit acf907c.

Run by that commit, it made answers.json and the posterior in posterior.tar.xz.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import klinfer
from klinfer import AtLeast, Distribution, Mean, Probability, Quantile, Std

warnings.simplefilter("ignore", klinfer.ConvergenceWarning)
answers = {}


def solve(point):
    sag = 4e3 * np.tanh(point["load"] / 6) / point["depth"] ** 2
    return {"sag": sag, "sway": np.sin(point["load"]) + 0.1 * point["depth"]}


def handbook(point):
    return {"sag": 650 * point["load"] / point["depth"] ** 2}


def flawed(point):
    return {"sag": point["load"] * np.exp(np.random.default_rng(point["flaw"]).normal(0, 0.1))}


def compliance(x):
    return {"compliance": x["sag"] / (1 + x["load"])}


random = np.random.default_rng(0)
beams = pd.DataFrame({"load": random.uniform(1.2, 4.4, 30), "depth": random.normal(12, 0.6, 30)})
beams = beams.assign(**solve(beams)) + random.normal(0, 0.03, (30, 4))
graded = beams.assign(grade=random.choice(["A", "B", "C"], 30))
laws = {"load": stats.norm(2.8, 0.5), "depth": stats.uniform(10, 4)}
targets = [Mean("sag", 12.5, uncertainty=0.1), Std("sag", 1.9)]


def plain(value):
    """Return a value as a flat list of what JSON can hold."""
    if isinstance(value, pd.DataFrame):
        return [*value.index, *value.columns, *plain(value.to_numpy(object))]
    items = np.array(value, object).ravel()
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def record(name, *values):
    answers[name] = [item for value in values for item in plain(value)]


def record_posterior(name, posterior):
    record(name, posterior.multipliers, posterior.evaluations, posterior.ess, posterior.converged)
    record(f"{name}: tables", posterior.summary(), posterior.describe([0.9]))


def ask_emulated(posterior):
    """Return the answers of a posterior with `inputs`, which its file must give too."""
    tables = [
        posterior.summary(),
        posterior.describe(),
        posterior.emulation(),
        posterior.predict({"load": [2.5, 3], "depth": [12, 11.5]}),
        posterior.suggest(2),
        posterior.given({"sag": (12, None)}).describe([0.5]),
        posterior.given({"load": 3}).describe([0.5]),
        posterior.to_dataframe(2, seed=1, derived=True),
    ]
    return [item for table in tables for item in plain(table)]


def fit_tables():
    small = {"n_samples": 600, "seed": 1}
    record_posterior("stated", klinfer.fit(beams, Distribution("load", laws["load"]), **small))
    measured = Distribution("sag", beams["sag"].to_numpy()[:12] * 1.02)
    record_posterior("measured", klinfer.fit(beams, [measured], **small))
    share = Probability("grade", 0.5, equals="B")
    text = klinfer.fit(graded, [share], discrete=["grade"], **small)
    record_posterior("text", text)
    record("levels", text.to_dataframe(3), text.labels[4], text.given({"grade": "A"}).mean)
    inferred = klinfer.infer(
        beams, compliance, {"compliance": 3.1}, uncertainty={"compliance": 0.01}, **small
    )
    record_posterior("infer", inferred)


def use_every_attribute():
    """Use each public name of a posterior. The names go into the answers too."""
    aims = [Mean("compliance", AtLeast(3.15)), Quantile("depth", 0.9, 12.6)]
    p = klinfer.fit(beams, aims, derived=compliance, n_samples=600, refits=5)
    for name in """
        converged effective_rows ess evaluations extrapolation limits mean met method
        moment_errors moments multiplier_errors multipliers names pareto_k prior_moments std
        targets uncertainty variables
    """.split():  # noqa: SIM905
        record(name, getattr(p, name))
    for name in "eta prior_eta prior_samples samples training_eta values weights".split():  # noqa: SIM905
        record(name, getattr(p, name).shape, getattr(p, name)[:2])
    record("column", p.column("sag")[:2], p.column("compliance", prior=True)[:2])
    record("derived", p.derived["compliance"][:2], p.prior_derived["compliance"][:2])
    record("derive", p.derive(p.samples[:2])["compliance"])
    record("draws", p.resample(2, seed=1), p.resampled_rows(2, 1), p.to_dataframe(2))
    record("quantile", p.quantile("sag", [0.1, 0.5]), p.position("compliance"))
    record("stated_quantiles", list(p.stated_quantiles(1).items()))
    record("given", p.given({"load": 3.0}).describe(), p.given({"sag": AtLeast(12)}).ess)
    record("refits", [refit.mean for refit in p.refits])
    record("history", [[step.round, step.evaluations] for step in p.history])
    record("settings", p.settings["seed"], p.settings["n_samples"])
    record("statistics", [statistic.label for statistic in p.statistics.values()])
    record("problem", p.problem.targets)
    record("rows", p.rows.masses(p.weights)[:3])
    record("space", p.space.width, p.space.points(p.eta[:1]))
    record("with_points", p.with_points(p.eta[:4], np.full(4, 0.25), {}, None).mean)
    record("table", np.shape(p.table()), p.table()[0])
    record("to_xarray", sorted(p.to_xarray().variables))
    record("plot", len(p.plot("sag").axes))
    record("absent", [value is None for value in (p.cheap, p.nearby, p.solves, p.tilt)])
    record("empty", len(p.distributions), len(p.held), len(p.labels))
    texts = [p.caveat, p.check_caveat, *p.messages, *p.notes]
    assert all(isinstance(text, str) for text in texts)
    return p


def fit_with_inputs():
    record_posterior("inputs", klinfer.fit(beams, targets, inputs=laws, n_samples=500))
    posterior = klinfer.fit(
        beams,
        targets,
        inputs={"load": laws["load"], "depth": None},
        cheap=handbook,
        derived=compliance,
        bounds={"depth": (0, None)},
        n_samples=300,
        refits=5,
    )
    record("emulated", ask_emulated(posterior))
    posterior.save("posterior.nc")
    loaded = klinfer.Posterior.load("posterior.nc", cheap=handbook, derived=compliance)
    record("loaded", ask_emulated(loaded))


def calibrate():
    posterior = klinfer.calibrate(solve, laws, targets, solves=14, n_samples=400, cheap=handbook)
    record_posterior("calibrate", posterior)
    record("solves", posterior.solves)
    seeded = {"load": laws["load"], "flaw": klinfer.Seed()}
    posterior = klinfer.calibrate(
        model=flawed, laws=seeded, targets=Mean("sag", 2.9), solves=14, n_samples=400, seed=2
    )
    record_posterior("calibrate by keyword", posterior)


if __name__ == "__main__":
    fit_tables()
    fitted = use_every_attribute()
    fit_with_inputs()
    calibrate()
    public = [name for name in dir(fitted) if not name.startswith("_")]
    Path("answers.json").write_text(json.dumps({"values": answers, "public": public}) + "\n")
