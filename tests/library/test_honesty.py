"""Targets that the data cannot support, and samples that cannot exist, never pass in silence."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import klinfer
from klinfer import AtLeast, AtMost, Mean, Probability, Quantile, Std
from support.closed_forms import Prior

RANDOM = np.random.default_rng(4)
WEAR = RANDOM.lognormal(-1, 0.9, 25)
FRAME = pd.DataFrame({"wear": WEAR, "failed": (WEAR > 0.7) * 1})
NORMAL = pd.DataFrame(RANDOM.normal(size=(60, 2)), columns=["u", "v"])
TOP = WEAR.max()


def quiet(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=klinfer.ConvergenceWarning):
        return call(*arguments, **{"n_samples": 1500} | options)


@pytest.mark.parametrize(
    "target",
    [
        Mean("wear", -0.1),
        Mean("wear", -0.2, uncertainty=0.02),
        Mean("wear", 1.3 * TOP),
        Mean("wear", AtLeast(1.3 * TOP)),
        Mean("failed", 1.1),
        Std("wear", 0.6 * TOP),
        Quantile("wear", 0.5, -0.05),
        Quantile("wear", 0.7, 1.1 * TOP),
        Probability("wear", 0.3, above=1.05 * TOP),
        Probability("wear", 0.4, below=0),
    ],
    ids=lambda target: f"{target.label} {target.value}",
)
def test_a_target_that_the_range_rules_out_is_met_only_on_request(target):
    with pytest.warns(klinfer.ConvergenceWarning, match="has the data's units.*extrapolate=True"):
        refused = klinfer.fit(FRAME, [target], n_samples=1500)
    column = FRAME[target.variable]
    assert not refused.converged
    assert f"range {column.min():.6g} to {column.max():.6g}" in refused.messages[0]
    allowed = quiet(klinfer.fit, FRAME, [target], extrapolate=True)
    assert allowed.converged and not any("tails" in text for text in allowed.messages)


@pytest.mark.parametrize(
    ("h", "target"), [(lambda x: x["wear"], -0.1), (lambda x: 5 - 1000 * x[:, 0], 105)]
)
def test_infer_knows_a_column_in_any_unit(h, target):
    assert "rules it out" in quiet(klinfer.infer, FRAME, h, target).messages[0]
    assert quiet(klinfer.infer, FRAME, h, target, extrapolate=True).converged


@pytest.mark.parametrize(
    "target",
    [
        Probability("u", 0.01, above=NORMAL["u"].max() + 0.2),
        Quantile("u", 0.99, NORMAL["u"].max() + 0.4),
    ],
)
def test_a_rare_event_just_beyond_the_data_passes_with_a_note(target):
    posterior = quiet(klinfer.fit, NORMAL, [target], n_samples=10_000)
    assert posterior.converged and posterior.extrapolation < 1
    assert "beyond the training range" in posterior.notes[0]


def test_a_slack_bound_beyond_the_range_is_no_fault():
    posterior = quiet(klinfer.fit, FRAME, [Mean("wear", AtMost(99)), Std("wear", AtMost(99))])
    assert quiet(klinfer.fit, FRAME.assign(fixed=3), [Std("fixed", AtMost(1))]).converged
    assert posterior.converged and not posterior.messages


def test_a_bound_too_small_for_the_sample_to_show_is_unconfirmed():
    posterior = quiet(klinfer.fit, NORMAL, [Probability("u", AtMost(1e-6), above=9)])
    assert "unconfirmed" in posterior.messages[0] and "N = 3,000,000" in posterior.messages[0]


@pytest.mark.parametrize("widths", [0.0, 1.0, 3.0])
def test_extrapolation_is_the_shift_of_the_kernels_for_any_h(widths):
    """exp(−λ x) moves every Gaussian kernel by λ times its variance."""
    prior, direction = Prior(NORMAL), np.array([1.0, 1.0])
    multipliers = -widths * direction / np.sqrt(direction @ prior.covariance @ direction)
    target = direction @ prior.mean(multipliers)
    posterior = quiet(klinfer.infer, NORMAL, lambda x: x @ direction, target, n_samples=4000)
    assert posterior.converged and posterior.extrapolation == pytest.approx(widths, abs=0.15)
    assert any("rests on the tails" in text for text in posterior.messages) == (widths > 2)


def test_narrowing_is_no_extrapolation():
    assert quiet(klinfer.fit, NORMAL, [Mean("u", 0), Std("u", 0.01)]).extrapolation == 0


def test_a_note_gives_the_share_of_impossible_samples_and_the_cure():
    frame = FRAME.assign(debt=-WEAR[::-1], share=RANDOM.beta(1, 1, 25), free=RANDOM.normal(size=25))
    posterior = quiet(klinfer.fit, frame, [])
    notes = {re.search("'(.*?)'", note).group(1): note for note in posterior.notes}
    assert list(notes) == ["wear", "failed", "debt", "share"] and not posterior.messages
    share, debt = posterior.column("share"), posterior.column("debt")
    for name, broken, cure in [
        ("wear", posterior.column("wear") < 0, "bounds={'wear': (0, None)}"),
        ("debt", debt > 0, "bounds={'debt': (None, 0)}"),
        ("share", (share < 0) | (share > 1), "bounds={'share': (0, 1)}"),
        ("failed", np.ones(len(debt)), "discrete=['failed']"),
    ]:
        stated = float(re.search(r"([\d.]+)% of the samples", notes[name]).group(1))
        assert stated == pytest.approx(100 * posterior.weights @ broken, abs=0.5)
        assert cure in notes[name] and notes[name] in repr(posterior)
    bounds = {"wear": (0, None), "debt": (None, 0), "share": (0, 1)}
    assert not quiet(klinfer.fit, frame, [], bounds=bounds, discrete=["failed"]).notes


def test_more_exact_targets_than_training_points_are_not_called_contradictory():
    training = np.random.default_rng(0).normal(size=(6, 12))
    targets = training.mean(axis=0) + 0.1
    message = quiet(klinfer.infer, training, lambda x: x, targets, max_rounds=3).messages[0]
    assert "too few training points: 6 of them" in message and "uncertainty" in message
    assert quiet(klinfer.infer, training, lambda x: x, targets, uncertainty=0.1).converged


def test_rounded_shares_are_told_their_disagreement_and_the_remedy_works():
    shares = np.random.default_rng(0).dirichlet([8, 8, 8], 20)
    message = quiet(klinfer.infer, shares, lambda x: x, [0.33] * 3, max_rounds=3).messages[0]
    assert "disagree with it by 0.01." in message and "uncertainty of that size" in message
    assert quiet(klinfer.infer, shares, lambda x: x, [0.33] * 3, uncertainty=0.01).converged


def test_only_a_close_name_is_suggested():
    for name, close in [("waer", True), ("temperature", False)]:
        with pytest.raises(klinfer.InputError, match="is no numerical column") as caught:
            klinfer.fit(FRAME, [Mean(name, 1)])
        assert ("Did you mean 'wear'" in str(caught.value)) == close
