"""What `help`, `dir` and an editor show of the library, and the data within an error."""

import inspect
import pickle
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import klinfer
from klinfer.inference.options import Options
from klinfer.messages import Message, Option, Sentence, options_in, worded

FUNCTIONS = [klinfer.fit, klinfer.infer, klinfer.calibrate]
TABLE = pd.DataFrame({"gap": np.random.default_rng(0).exponential(size=40)})
LAWS = {"load": stats.norm(3, 0.3)}


def model(point):
    return {"sag": 2 * point["load"]}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_argument_is_in_the_signature_and_described_once(function):
    parameters = inspect.signature(function).parameters
    assert not [p for p in parameters.values() if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    section = function.__doc__.split("Args:\n")[1].split("\n\n")[0]
    assert sorted(re.findall(r"^    (\w+): ", section, re.MULTILINE)) == sorted(parameters)
    for field in fields(Options):
        if field.name in parameters:
            assert parameters[field.name].default == field.default
        else:
            assert function is klinfer.calibrate


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_option_is_passed_on_under_its_own_name(function, monkeypatch):
    class Reached(Exception):
        pass

    def stop(**options):
        raise Reached(options)

    monkeypatch.setattr(inspect.getmodule(function), "Options", stop)
    names = {field.name for field in fields(Options)} & set(inspect.signature(function).parameters)
    given = {name: f"<{name}>" for name in names}
    with pytest.raises(Reached) as reached:
        function(*[model, LAWS, []][: 2 if function is klinfer.fit else 3], **given)
    if function is klinfer.calibrate:
        del given["checkpoint"]  # the folder of its solves, and no option of its fits
    assert reached.value.args[0] == given


def test_calibrate_takes_its_laws_under_either_name():
    options = {"solves": 10, "n_samples": 200, "targets": [klinfer.Mean("sag", 6.1)]}
    by_laws = klinfer.calibrate(model, LAWS, **options)
    by_inputs = klinfer.calibrate(model, inputs=LAWS, **options)
    np.testing.assert_array_equal(by_inputs.samples, by_laws.samples)
    with pytest.raises(klinfer.InputError, match="Give one of the two"):
        klinfer.calibrate(model, LAWS, inputs=LAWS, **options)
    with pytest.raises(klinfer.InputError, match=r"^targets: are missing"):
        klinfer.calibrate(model, LAWS)
    for name in ("laws", "inputs"):
        with pytest.raises(klinfer.InputError) as refusal:
            klinfer.calibrate(model, **{name: {"load": stats.norm}}, **options)
        assert refusal.value.key == (name, "load")


def test_a_warning_points_at_the_call_and_its_texts_are_plain():
    with pytest.warns(klinfer.ConvergenceWarning, match="extrapolate=True") as caught:
        posterior = klinfer.fit(TABLE, [klinfer.Mean("gap", -0.05)], n_samples=500)
    assert caught[0].filename == __file__
    texts = [*posterior.messages, *posterior.notes, posterior.caveat]
    assert posterior.notes and yaml.safe_load(yaml.safe_dump(texts)) == texts


def test_a_posterior_shows_the_members_that_the_reference_describes():
    posterior = klinfer.fit(TABLE, [], n_samples=200)
    page = (Path(__file__).parents[2] / "docs/reference.md").read_text(encoding="utf-8")
    entries = "".join(page.split("::: klinfer.Posterior")[1].split("::: klinfer.Progress")[0])
    described = set(re.findall(r"\w+", " ".join(re.findall(r"members: \[(.*)\]", entries))))
    for kind in type(posterior).__mro__[:2]:
        described |= set(re.findall(r"^    (\w+): ", inspect.getdoc(kind), re.MULTILINE))
    assert {name for name in dir(posterior) if name[0] != "_"} == described
    assert posterior.method == "importance" and "method" not in dir(posterior)


def test_an_error_is_data_that_survives_the_way_from_a_worker():
    with pytest.raises(klinfer.InputError) as refusal:
        klinfer.fit(TABLE, [], refits=3)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.key, error.cause) == (("refits",), "is 3.")
    assert str(error) == f"refits: is 3. {error.remedy}"
    assert str(error.at(key=("a", "b"), place="x.csv")) == f"a: 'b': x.csv: is 3. {error.remedy}"


def test_advice_is_left_out_where_its_option_is_missing():
    cheap = Sentence("Or give ", Option("cheap"), ".")
    advice = Message("It is {poor}.", Sentence("Set ", Option("refits", 30), "."), cheap)
    assert advice == "It is {poor}. Set refits=30. Or give `cheap`."
    assert options_in(advice) == {"refits", "cheap"}
    flags = {Option("refits", 30): "--refits 30"}
    assert worded(advice, flags.get) == "It is {poor}. Set --refits 30."
