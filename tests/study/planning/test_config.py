import copy
import json
from collections import defaultdict

import pytest
import yaml
from pydantic import BaseModel
from snakemake.cli import parse_config

from klinfer import InputError
from klinfer.settings.validation import Sources
from klinfer.settings.yaml_files import check_for_snakemake
from klinfer.study.planning import handover, schema
from klinfer.study.planning.closing import misses
from klinfer.study.planning.plan import Plan
from klinfer.study.planning.published import published_values
from klinfer.study.planning.resources import Costs, mem_mb, runtime
from klinfer.study.planning.schema import validate
from support.study import ROOT

DEFAULT = ROOT / "config/config.yaml"


def plan_with(**changes):
    """Plan the default study, with keys such as isde__steps changed as --config would."""
    raw, overrides = yaml.safe_load(DEFAULT.read_text()), {}
    for name, value in changes.items():
        *parents, last = name.split("__")
        for mapping in (raw, overrides):
            for parent in parents:
                mapping = mapping.setdefault(parent, {})
            mapping[last] = copy.deepcopy(value)
    sources = Sources([DEFAULT], overrides)
    return Plan.checked(validate(raw, sources), sources, ROOT)


def test_the_default_is_the_papers_study():
    plan = plan_with()
    assert (plan.config.mesh, plan.config.training.n_samples) == ((60, 60, 6), 50)
    assert plan.sizes == [1000, 2000, 6000, 10_000]
    assert [plan.steps("isde", case, 1000) for case in plan.config.run_cases] == [30, 30, 20]
    assert plan.steps("importance", "SC1", 10_000) == 5
    assert all(published_values(plan, case) for case in plan.config.run_cases)


@pytest.mark.parametrize("changes", [{}, {"isde__relaxation": 0.5, "validation__n_solves": 500}])
def test_a_job_on_a_cluster_spells_every_setting_as_the_submitter_does(
    changes, tmp_path, monkeypatch
):
    """Snakemake compares them as text, and a job that saw a change would redo those before it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(handover.VARIABLE, "")
    monkeypatch.setattr(handover, "_names", defaultdict(list))
    plan, submitter, job = plan_with(**changes), object(), object()
    handover.offer(submitter, plan)
    received = handover.receive(job, ROOT)
    spelled = [json.dumps([p.config.model_dump(), p.target_means]) for p in (plan, received)]
    assert spelled[0] == spelled[1]


def test_the_readme_describes_every_key():
    text = (ROOT / "config/README.md").read_text()
    sections = [
        v for v in vars(schema).values() if isinstance(v, type) and issubclass(v, BaseModel)
    ]
    keys = {key for section in sections if section is not BaseModel for key in section.model_fields}
    assert len(keys) > 30
    assert [key for key in keys if f"{key}`" not in text and f"`{key}." not in text] == []


def test_values_that_arrive_as_text_are_understood():
    plan = plan_with(
        material__young_modulus="1.7e11",
        residual_constraint="false",
        isde__relaxation={"start": "1e-1", "end": "0.5", "length": "5"},
        cases__SC3__max_iterations="null",
        n_samples="500",
    )
    assert (plan.config.material.young_modulus, plan.config.residual_constraint) == (1.7e11, False)
    assert plan.update("isde", "SC1", 500, 3)["relaxation"] == pytest.approx(0.3)
    assert (plan.steps("isde", "SC3", 500), plan.sizes) == (30, [500])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sead": 1}, "--config: sead: unknown key. Did you mean seed?"),
        ({"i_max": 1}, "Did you mean isde.max_iterations?"),
        ({"cases__SC1__target__units": "GPa"}, "Did you mean unit?"),
        ({"run_cases": ["sc2"]}, "run_cases: sc2 is not defined under cases. Did you mean SC2?"),
        ({"mesh": [60, 60]}, r"mesh\[2\]: is missing"),
        ({"mesh": [60, 1, 6]}, r"mesh\[1\]: should be greater than or equal to 2"),
        ({"mesh": [600, 600, 600]}, "mesh: has over 2,000,000 elements"),
        ({"seed": True}, "seed: must be a number"),
        ({"box": [1, "nan", 1]}, "finite"),
        ({"name": "../elsewhere"}, "names a folder"),
        ({"name": "reference"}, "own folders"),
        ({"n_samples": [100, 100]}, "twice"),
        ({"n_samples": [40_000]}, r"config.yaml, line \d+: importance.max_evaluations: .* 80000"),
        ({"material__delta_range": [0.1, 0.9]}, "at most 0.797"),
        ({"cases__SC1__correlation_lengths": [1e-4] * 3}, "Give both in metres"),
        ({"cases__SC1__target__unit": "MPa"}, r"cases.SC1.target.mean: .*SC1.csv.*GPa"),
        ({"cases__SC1__target__mean": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_setting_is_located_and_explained(changes, message):
    with pytest.raises(InputError, match=message):
        plan_with(**changes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"seed: 1\nname: a\nseed: 2\n", "line 3: seed is already set on line 1"),
        (b"isde:\n\tsteps: 3\n", "line 2: not valid YAML"),
        ("seed: 1\n".encode("utf-16"), "Save it again as UTF-8"),
        (b"", "holds no settings"),
        (b"name: 2026-13-45\n", "Put that value in quotes"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, content, message):
    (tmp_path / "mine.yaml").write_bytes(content)
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        check_for_snakemake(tmp_path / "mine.yaml")


@pytest.mark.parametrize(
    "changes",
    [
        {"box": [1, 1, 0.2]},
        {"material__poisson_ratio": 0.3},
        {"cases__SC1__correlation_lengths": [0.1, 0.1, 0.2]},
        {"cases__SC1__target__dispersion": 0.1},
        {"cases__SC1__target__mean": "config/targets/SC2.csv"},
    ],
)
def test_another_specimen_has_no_published_values(changes):
    assert published_values(plan_with(**changes), "SC1") == {}


class Wildcards(dict):
    __getattr__ = dict.__getitem__


def test_resources_grow_with_the_problem_and_on_a_retry():
    wildcards = Wildcards(case="SC1", n="10000", batch="1")
    small, large = Costs(plan_with(mesh=[12, 12, 2])), Costs(plan_with())
    for kind in ("training", "chunk", "audit"):
        lesser, greater = getattr(small, kind), getattr(large, kind)
        assert mem_mb(lesser)(wildcards, 1) < mem_mb(greater)(wildcards, 1) < 3000
        assert mem_mb(greater)(wildcards, 1) < mem_mb(greater)(wildcards, 2)
        assert runtime(lesser)(wildcards, 1, 1) < runtime(greater)(wildcards, 1, 1)
        assert runtime(greater)(wildcards, 1, 1) < runtime(greater)(wildcards, 1, 2)
    assert (large.threads(wildcards, 2), large.threads(wildcards, 32)) == (1, 6)


@pytest.mark.parametrize("name", ["1.10", "2026_01", "007", "1e3", "True", "2026-01-31", "12"])
def test_a_name_that_looks_like_a_number_is_kept_as_typed(name, tmp_path):
    default, typed = yaml.safe_load(DEFAULT.read_text()), [f"name={name}"]
    given = parse_config(typed)
    assert validate(default | given, Sources([DEFAULT], given, typed)).name == name

    own = tmp_path / "own.yaml"
    case = json.dumps(default["cases"]["SC1"])
    own.write_text(f'name: {name}\nrun_cases: [{name}]\ncases: {{"{name}": {case}}}\n')
    config = validate(default | yaml.safe_load(own.read_text()), Sources([DEFAULT, own]))
    assert (config.name, config.run_cases) == (name, [name])


def test_a_number_means_what_was_typed_at_any_depth(tmp_path):
    own = tmp_path / "own.yaml"
    own.write_text("seed: 050\nmesh: [012, 12, 2]\naudit: {<<: {n_points: 1}, n_points: 010}\n")
    default = yaml.safe_load(DEFAULT.read_text())
    config = validate(default | yaml.safe_load(own.read_text()), Sources([DEFAULT, own]))
    assert (config.seed, config.mesh, config.audit.n_points) == (50, (12, 12, 2), 10)

    own.write_text("seed: 2:00\n")
    with pytest.raises(InputError, match="line 1: seed: should be a valid integer"):
        validate(default | yaml.safe_load(own.read_text()), Sources([DEFAULT, own]))


def test_a_cases_name_that_yaml_would_alter_needs_quotes(tmp_path):
    own = tmp_path / "own.yaml"
    own.write_text("cases:\n  2: {}\n  1.10: {}\n")
    with pytest.raises(InputError, match=r'own.yaml, line 3: cases.1.10: .*quotes: "1.10"'):
        validate(yaml.safe_load(own.read_text()), Sources([own]))


@pytest.mark.parametrize(
    ("changes", "err", "importance", "known"),
    [
        ({}, "1.14", "met", True),
        ({}, "0.6", "MISSED", True),
        ({}, "1.41", "met", False),
        ({"cases__SC2__target__dispersion": 0.3}, "0.6", "met", False),
        ({"residual_constraint": False}, "0.6", None, False),
    ],
)
def test_the_closing_lines_claim_only_what_is_so(changes, err, importance, known):
    rows = [("SC2", "isde", "300", err, "MISSED")]
    rows += [("SC2", "importance", "300", "0.01", importance)] if importance else []
    text = "\n".join(misses(plan_with(**changes), rows))
    assert ("known to stall" in text) == ("iterations: SC2 0.55." in text) == known
    assert ("importance met the targets" in text) == (importance == "met")
