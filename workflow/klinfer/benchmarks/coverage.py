"""How often 1.96 errors of `describe` hold the exact answer, on problems that have one.

    python -m klinfer.benchmarks.coverage [--problems 100] [KIND …]

The exact answer is that of endless training data and endless measurements.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import gamma, norm, qmc

import klinfer
from klinfer.arrays import Array
from klinfer.benchmarks.models import MODELS
from klinfer.emulation.laws import latin_hypercube
from klinfer.learning.dual.dual import Dual
from klinfer.posterior.sample import Sample
from klinfer.posterior.samples.answers import described, labels

REFITS = 30
_QUARTILES, _TAILS = np.array([0.25, 0.5, 0.75]), np.array([0.01, 0.05, 0.95, 0.99])
_CORRELATION = 0.6


class Solved(NamedTuple):
    """A `law`, and each variable's `exact` mean, std and quantiles, or NaN for one not asked."""

    law: Sample
    levels: Array
    exact: dict[str, Array]


def _table(random: np.random.Generator, rows: int = 150) -> pd.DataFrame:
    """Standard normal a and b, which are correlated, and an independent lognormal c."""
    a, rest, other = random.normal(size=(3, rows))
    b = _CORRELATION * a + np.sqrt(1 - _CORRELATION**2) * rest
    return pd.DataFrame({"a": a, "b": b, "c": np.exp(0.25 * other)})


def _exact(mean: float, std: float, levels: Array) -> dict[str, Array]:
    """Return the answers for `_table`, once a has the given moments."""
    scores, spread = norm.ppf(levels), np.hypot(_CORRELATION * std, np.sqrt(1 - _CORRELATION**2))
    moments = np.exp(0.25**2 / 2) * np.array([1, np.sqrt(np.expm1(0.25**2))])
    return {
        "a": np.array([mean, std, *mean + std * scores]),
        "b": np.array([_CORRELATION * mean, spread, *_CORRELATION * mean + spread * scores]),
        "c": np.array([*moments, *np.exp(0.25 * scores)]),
    }


def _shifted(random: np.random.Generator, most: float, levels: Array, refits: int) -> Solved:
    shift = random.uniform(-most, most)
    law = klinfer.fit(_table(random), klinfer.Mean("a", shift), refits=refits)
    exact = _exact(shift, 1, levels)
    exact["a"][0] = np.nan  # the target itself
    return Solved(law, levels, exact)


def fresh_measurements(random: np.random.Generator) -> Solved:
    """Twelve measurements of a, whose mean and spread differ from the table's."""
    mean, std = random.uniform(-0.7, 0.7), random.uniform(0.6, 1)
    targets = klinfer.targets_from({"a": random.normal(mean, std, 12)})
    law = klinfer.fit(_table(random), targets, refits=REFITS)
    exact = _exact(mean, std, _QUARTILES)
    return Solved(law, _QUARTILES, {name: exact[name] for name in "ab"})


def measured_laws(random: np.random.Generator) -> Solved:
    """From 12 to 100 measurements of a as a `Distribution`: one peak, a skewed law or two peaks."""
    shape, count = random.integers(3), int(np.exp(random.uniform(np.log(12), np.log(100))))
    shift, share = random.uniform(-0.4, 0.4), random.uniform(0.35, 0.65)
    grid = np.linspace(-6, 6, 2401)
    density = [
        norm.pdf(grid, shift, 0.7),
        gamma.pdf(grid, 4, shift - 1.2, 0.3),
        share * norm.pdf(grid, shift - 0.9, 0.25) + (1 - share) * norm.pdf(grid, shift + 0.9, 0.25),
    ][shape]
    masses = density / density.sum()
    measured = np.interp(random.random(count), masses.cumsum() - masses / 2, grid)
    law = klinfer.fit(_table(random), klinfer.Distribution("a", measured), refits=REFITS)
    of_b = norm.pdf(grid[:, None], _CORRELATION * grid, np.sqrt(1 - _CORRELATION**2)) @ masses
    exact = {}
    for name, own in (("a", masses), ("b", of_b / of_b.sum())):
        quartiles = np.interp(_QUARTILES, own.cumsum() - own / 2, grid)
        exact[name] = np.array([own @ grid, np.sqrt(own @ (grid - own @ grid) ** 2), *quartiles])
    return Solved(law, _QUARTILES, exact)


def shifted_means(random: np.random.Generator) -> Solved:
    """The mean of a moves by up to 1.5 standard deviations."""
    return _shifted(random, 1.5, _QUARTILES, REFITS)


def tail_quantiles(random: np.random.Generator) -> Solved:
    """The 1%, 5%, 95% and 99% quantiles, with the mean of a moved by up to 1."""
    solved = _shifted(random, 1, _TAILS, REFITS)
    for exact in solved.exact.values():
        exact[:2] = np.nan
    return solved


def curved_conditions(random: np.random.Generator) -> Solved:
    """y = k x^p given x, for p from 0.5 to 3, either prior, and x up to just beyond the data."""
    return _curve(random)


def _curve(random: np.random.Generator, inputs: list[str] | None = None) -> Solved:
    power, noise, at = random.uniform(0.5, 3), random.uniform(0.05, 0.25), random.uniform(0.9, 3.1)
    x, levels = random.uniform(1, 3, 150), np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    table = pd.DataFrame({"x": x, "y": random.normal(1, noise, 150) * x**power})
    prior = str(random.choice(["paper", "local"]))
    law = klinfer.fit(table, [], inputs=inputs, prior=prior, refits=REFITS).given({"x": at})
    return Solved(
        law, levels, {"y": at**power * np.array([1, noise, *1 + noise * norm.ppf(levels)])}
    )


def _emulated(random: np.random.Generator, names: list[str], solves: int) -> Solved:
    """Solve a model on a Latin hypercube, and move its output's mean and spread at random."""
    model = MODELS[str(random.choice(names))]
    inputs, output = _brute_force(model.output)
    mean, std = output.mean() + random.uniform(-0.5, 0.8) * output.std(), output.std()
    targets = [
        klinfer.Mean(model.output, mean),
        klinfer.Std(model.output, random.uniform(0.5, 0.8) * std),
    ]
    scaled = (output - mean) / targets[1].limits[0]
    dual = Dual(np.column_stack([scaled, scaled**2]), np.zeros(len(output)), np.zeros(2))
    position, levels = dual.minimize(np.array([0, 1])), np.array([0.01, 0.5, 0.99])
    assert position is not None
    weights = dual.weights(position)
    exact = {
        name: described(values, weights, levels, {})[0]
        for name, values in (inputs | {model.output: output}).items()
    }
    exact[model.output][:2] = np.nan  # the targets themselves
    for name in inputs:
        exact[name][2:] = np.nan
    shares = ndtr(latin_hypercube(solves, len(inputs), int(random.integers(2**32))))
    points = {
        name: law.ppf(own) for (name, law), own in zip(model.laws.items(), shares.T, strict=True)
    }
    table = pd.DataFrame(points | model(points))
    return Solved(klinfer.fit(table, targets, inputs=model.laws, refits=REFITS), levels, exact)


@cache
def _brute_force(output: str) -> tuple[dict[str, Array], Array]:
    """Return the inputs and the output of a model at a quarter of a million Sobol points."""
    (model,) = (each for each in MODELS.values() if each.output == output)
    shares = (
        qmc.Sobol(len(model.laws), rng=np.random.default_rng(0)).random(2**18).clip(1e-6, 1 - 1e-6)
    )
    inputs = {
        name: law.ppf(own) for (name, law), own in zip(model.laws.items(), shares.T, strict=True)
    }
    return inputs, model(inputs)[output]


def smooth_models(random: np.random.Generator) -> Solved:
    """With `inputs`: the borehole, the piston, the beam or the resonance, from 50 solves."""
    return _emulated(random, ["borehole", "piston", "beam", "resonance"], 50)


def rough_model(random: np.random.Generator) -> Solved:
    """With `inputs`: Ishigami's function, from 50, 100 or 150 solves."""
    return _emulated(random, ["ishigami"], int(random.choice([50, 100, 150])))


def noisy_conditions(random: np.random.Generator) -> Solved:
    """As `curved_conditions`, with x as an input whose law is learned."""
    return _curve(random, inputs=["x"])


def all_is_well(random: np.random.Generator) -> Solved:
    """Normal columns alone, with the mean of a moved by up to 0.5. No refit is needed to warn."""
    table = _table(random).assign(c=random.normal(size=150))
    law = klinfer.fit(table, klinfer.Mean("a", random.uniform(-0.5, 0.5)))
    return Solved(law, _QUARTILES, dict.fromkeys("abc", np.full(5, np.nan)))


KINDS: dict[str, Callable[[np.random.Generator], Solved]] = {
    kind.__name__: kind
    for kind in (
        fresh_measurements,
        measured_laws,
        shifted_means,
        tail_quantiles,
        curved_conditions,
        all_is_well,
        smooth_models,
        rough_model,
        noisy_conditions,
    )
}


def answers(kind: str, seeds: Iterable[int]) -> pd.DataFrame:
    """Return a row for each answer to the problem of each seed. A refusal counts as a warning."""
    rows = []
    for seed in seeds:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", klinfer.ConvergenceWarning)
            try:
                law, levels, exact = KINDS[kind](np.random.default_rng([seed, *kind.encode()]))
            except klinfer.InputError:
                rows.append((seed, "", "", np.nan, np.nan, True))
                continue
            warned, table = bool(caught), law.describe(levels)
        doubted = {flag[:2] for flag in table.attrs["flagged"]}
        everything = np.isnan(list(exact.values())).all()
        for name, values in exact.items():
            for label, value in zip(labels(levels), values, strict=True):
                if everything or not np.isnan(value):
                    found, error = table.loc[name, [label, f"{label}_error"]] / _unit(values)
                    flagged = warned or (name, label) in doubted
                    rows.append((seed, name, label, found - value / _unit(values), error, flagged))
    return pd.DataFrame(rows, columns=["seed", "variable", "statistic", "miss", "error", "flagged"])


def _unit(exact: Array) -> float:
    """The exact standard deviation, or what the quantiles make of it, so that answers compare."""
    return exact[1] if np.isfinite(exact[1]) else np.ptp(exact[2:]) / np.ptp(norm.ppf([0.01, 0.99]))


def summary(found: pd.DataFrame) -> dict[str, float]:
    """Return the shares flagged and, of the other answers, those covered and the errors' size."""
    clear, every = found[~found["flagged"]].dropna(), found.dropna()
    return {
        "answers": len(found),
        "flagged": found["flagged"].mean(),
        "problems with a flag": found.groupby("seed")["flagged"].any().mean(),
        "covered": (clear["miss"].abs() <= 1.96 * clear["error"]).mean(),
        "covered, flagged or not": (every["miss"].abs() <= 1.96 * every["error"]).mean(),
        "median error / rms miss": clear["error"].median() / np.sqrt((clear["miss"] ** 2).mean()),
    }


def main() -> None:
    """Print a line for each kind of problem."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"of {', '.join(KINDS)}")
    parser.add_argument("--problems", type=int, default=100, help="of each kind")
    given = parser.parse_args()
    if set(given.kinds) - KINDS.keys() or given.problems < 1:
        parser.error(f"give a positive number of problems, and kinds among {', '.join(KINDS)}")
    for kind in given.kinds or KINDS:
        numbers = summary(answers(kind, range(given.problems)))
        print(f"{kind}: " + ", ".join(f"{k} {v:.4g}" for k, v in numbers.items()), flush=True)


if __name__ == "__main__":
    main()
