"""What a posterior answers: descriptions, conditional laws, pictures and a notebook's table."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import klinfer
from klinfer import AtLeast, Correlation, Mean, Probability, Quantile, Std
from support.closed_forms import Prior

TRAINING = np.random.default_rng(0).gamma(3, size=(120, 2)) @ [[1, 1.5], [0, 0.5]] + 5
FRAME = pd.DataFrame(TRAINING, columns=["load", "span"])
PRIOR, TILT = Prior(TRAINING), np.array([-0.25, 0])
SHARES, CENTRES = PRIOR.tilted(TILT)
TARGETS = [Mean("load", PRIOR.mean(TILT)[0])]


@pytest.fixture(scope="module")
def posterior():
    return klinfer.fit(FRAME, TARGETS, derived=lambda x: {"sum": x["load"] + x["span"]})


def law_of_span(shares, means, width):
    """The mean, the std and the 95% quantile of a mixture of normal laws."""
    mean = shares @ means
    top = brentq(lambda value: shares @ norm.cdf(value, means, width) - 0.95, 0, 40)
    return np.array([mean, np.sqrt(shares @ (means - mean) ** 2 + width**2), top])


def test_the_errors_of_describe_cover_the_closed_form():
    exact, names = law_of_span(SHARES, CENTRES[:, 1], PRIOR.width(1)), ["mean", "std", "95%"]
    rows = [
        klinfer.fit(FRAME, TARGETS, n_samples=1000, seed=s).describe().loc["span"]
        for s in range(30)
    ]
    scores = np.array(
        [(row[names] - exact) / row[[f"{n}_error" for n in names]].to_numpy() for row in rows]
    )
    spread = np.sqrt((scores**2).mean(axis=0))
    # The errors ignore that the target pins `load`, so for `span` they are on the safe side.
    assert (spread < 1.3).all() and (spread > 0.4).all()


@pytest.mark.parametrize("load", [6.5, 9.0, 12.0])
def test_the_law_given_a_value_is_the_conditional_mixture(posterior, load):
    slope = PRIOR.covariance[0, 1] / PRIOR.covariance[0, 0]
    shares = SHARES * norm.pdf(load, CENTRES[:, 0], PRIOR.width(0))
    width = np.sqrt(PRIOR.covariance[1, 1] - slope * PRIOR.covariance[0, 1])
    exact = law_of_span(
        shares / shares.sum(), CENTRES[:, 1] + slope * (load - CENTRES[:, 0]), width
    )
    law = posterior.given({"load": load})
    found = np.array([law.mean[1], law.std[1], law.quantile("span", 0.95)])
    errors = law.describe().loc["span", ["mean_error", "std_error", "95%_error"]]
    assert (np.abs(found - exact) < 4 * errors).all() and errors.max() < 0.2
    assert 300 < law.ess < posterior.ess / 5
    np.testing.assert_allclose(law.resample(20)[:, 0], load)
    np.testing.assert_allclose(law.column("sum"), load + law.column("span"))


def test_the_law_given_a_range_is_the_truncated_mixture(posterior):
    scores = (np.array([[9.0], [np.inf]]) - CENTRES[:, 0]) / PRIOR.width(0)
    masses = SHARES * np.diff(norm.cdf(scores), axis=0)[0]
    pull = -SHARES @ np.diff(norm.pdf(scores), axis=0)[0] * PRIOR.covariance[0] / PRIOR.width(0)
    law = posterior.given({"load": (9, None)})
    np.testing.assert_allclose(law.mean, (masses @ CENTRES + pull) / masses.sum(), atol=0.07)
    np.testing.assert_array_equal(law.weights, posterior.given({"load": AtLeast(9)}).weights)


def test_values_and_ranges_combine_and_keep_samples_possible():
    frame = FRAME.assign(wet=(TRAINING[:, 0] > 8) * 1, gap=np.exp(TRAINING[:, 1] / 3 - 5))
    fitted = klinfer.fit(frame, [], discrete=["wet"], bounds={"gap": (0, None)})
    law = fitted.given({"wet": 1, "gap": 0.4, "load": (8.5, 10)}).to_dataframe(500)
    assert (law["wet"] == 1).all() and law["load"].between(8.5, 10).all()
    np.testing.assert_allclose(law["gap"], 0.4)
    assert set(fitted.given({"load": 8}).to_dataframe(500)["wet"]) == {0, 1}
    for impossible in ({"wet": 0.5}, {"gap": -1}):
        with pytest.raises(klinfer.InputError, match="too few points support"):
            fitted.given(impossible)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"load": 40}, r"too few points support load = 40 \(the samples cover.*size is 0"),
        ({"load": 6, "span": 20}, "too few points support load = 6 .* and span = 20"),
        ({"load": (8, 8.0001)}, "too few points"),
        ({"load": (9, 8)}, "the smaller first"),
        ({"laod": 8}, "Did you mean 'load'"),
        ({"load": "heavy"}, "not a number"),
        ([8], "Give a dict"),
    ],
)
def test_a_condition_that_cannot_be_answered_is_refused(posterior, conditions, message):
    with pytest.raises(klinfer.InputError, match=message):
        posterior.given(conditions)


def test_a_frame_is_equally_weighted_and_named(posterior):
    frame = posterior.to_dataframe(5000)
    assert list(frame) == ["load", "span"]
    np.testing.assert_array_equal(frame, posterior.resample(5000))
    with pytest.raises(klinfer.InputError, match="95 is impossible"):
        posterior.quantile("load", 95)


def test_the_picture_shows_the_laws_the_training_points_and_the_targets(tmp_path):
    targets = [
        Mean("load", 8.6),
        Std("load", 1.5),
        Quantile("span", 0.9, 14),
        Probability("span", 0.1, below=9),
        Correlation("load", "span", 0.9),
    ]
    klinfer.fit(FRAME, targets, n_samples=2000).save(tmp_path / "saved.nc")
    figure = klinfer.Posterior.load(tmp_path / "saved.nc").plot()
    load, span, pair = figure.axes
    marks = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    assert marks["target mean"].get_xdata()[0] == 8.6 and marks["threshold"].get_xdata()[0] == 9
    assert marks["target quantile"] in span.lines and marks["± target std"] in load.lines
    np.testing.assert_allclose(pair.lines[-1].get_xydata(), TRAINING)
    assert pair.get_title().startswith("correlation 0.") and "P(< 9) 0." in span.get_title()
    assert [text.get_text() for text in figure.legends[0].texts][:2] == ["prior", "posterior"]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    frame = FRAME.rename(columns={"load": "<b>load & $x$"})
    html = klinfer.fit(frame, [Mean(0, AtLeast(8.6))], n_samples=1000)._repr_html_()
    assert "<td>mean(&lt;b&gt;load &amp; $x$)</td>" in html
    assert "<td>≥ 8.6</td>" in html and "met, binds" in html
