"""The pages: their examples run, their links lead somewhere, and their tables are the product's."""

import os
import re
import shlex
import shutil
import tomllib
from itertools import product, zip_longest

import pandas as pd
import pytest
import yaml

import klinfer
from klinfer.calibration.problem.problem_file import ProblemFile
from klinfer.study.planning.schema import Config
from support.examples import TROUBLE, fences, run_page
from support.preloaded import python_module
from support.study import ROOT, TINY

PAGES = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "config/README.md",
    *(f"docs/{p.name}" for p in sorted(ROOT.glob("docs/*.md"))),
]
INCLUDED = {ROOT / "docs/configuration.md": ROOT / "config/README.md"}
WITH_EXAMPLES = [p for p in PAGES if {"bash", "python"} & {kind for kind, _ in fences(ROOT / p)}]
# Two have tests of their own here, and test_packaging.py runs the third from the wheel.
RUN_BY_OTHER_TESTS = {"docs/tutorial.md", "docs/bracket.md", "docs/fit.md"}

# The folder stands in for a clone. A study of hours, or for a cluster, is only planned.
PRELUDE = """
envs/run() { "$@"; }
pytest() { command pytest --collect-only --quiet "$TESTS/test_storage.py" "$@"; }
command -v dot >/dev/null || dot() { grep digraph; }
dry() {
    case " $* " in
        *" --unlock "*) ;;
        *" --profile "* | *" name="* | *no-residual* | *cube.yaml*) echo --dry-run ;;
        *" --configfile "* | *" --write-config "* | *" --rulegraph "* | *" reference_tables "*) ;;
        *) echo --dry-run ;;
    esac
}
snakemake() {  # as envs/run starts it
    python -m klinfer.cli.config_files "${SNAKEMAKE[@]}" "$@" --snakefile "$SNAKEFILE" $(dry "$@")
}
klinfer() {
    if [[ $1 == study ]]; then set -- "$@" $(dry "$@"); fi
    case "$1 $2" in
        "calibrate oscillator/"*) set -- "$@" --dry-run ;;  # test_packaging.py runs it
        "calibrate specimen/"*) set -- "$@" --dry-run ;;  # test_calibrated.py runs it, smaller
        "calibrate bracket/"*) set -- "$@" --config solves=16 ;;
    esac
    "${KLINFER[@]}" "$@"
}
"""
VARIABLES = {
    "PYTHONPATH": str(ROOT / "workflow"),
    "SNAKEFILE": str(ROOT / "Snakefile"),
    "TESTS": str(ROOT / "tests"),
    "SLURM_CONF": os.devnull,  # no cluster is to be asked
}


@pytest.fixture(scope="session")
def run_examples():
    """A fixture, by which conftest.py knows the slow tests of this file."""
    prelude = PRELUDE
    for name in ("snakemake", "klinfer"):
        prelude += f"{name.upper()}=({shlex.join(python_module(name))})\n"

    def run(page, folder):
        return run_page(ROOT / page, folder, prelude=prelude, variables=os.environ | VARIABLES)

    return run


@pytest.fixture(scope="session")
def after_the_readme(made_once, run_examples):
    """A reader's folder after the README. Its quick study is smaller than the real one."""

    def follow(folder):
        (folder / "config").mkdir()
        for name in ("no-residual", "cube"):
            shutil.copy(ROOT / f"config/{name}.yaml", folder / "config")
        shutil.copytree(ROOT / "workflow/profiles", folder / "workflow/profiles")
        small = TINY | {"name": "quick", "run_cases": ["SC1"]}
        (folder / "config/quick.yaml").write_text(yaml.safe_dump(small))
        return run_examples("README.md", folder)

    return made_once("reader", follow)


def test_the_readme_leads_to_the_tables_and_figures(after_the_readme):
    for study in ("quick", "regenerated"):
        assert (after_the_readme / "results" / study / "tables/table5.md").is_file()
        assert (after_the_readme / "results" / study / "figures/figure6.pdf").is_file()


@pytest.mark.parametrize("page", sorted({*WITH_EXAMPLES[1:]} - RUN_BY_OTHER_TESTS))
def test_a_pages_examples_run(page, request, run_examples, tmp_path):
    if re.search(r"snakemake|klinfer study", "".join(code for _, code in fences(ROOT / page))):
        shutil.copytree(request.getfixturevalue("after_the_readme"), tmp_path, dirs_exist_ok=True)
    output = run_examples(page, tmp_path)
    assert not TROUBLE.search(output), output


def differences(shown, printed):
    """Pair the words that differ. Another processor may round a last digit the other way."""

    def agree(one, other):
        if not (one[0].isdigit() and other[0].isdigit()):
            return one == other
        unit = 10.0 ** -len(one.partition(".")[2])
        return abs(float(one) - float(other)) < 1.5 * unit

    words = [re.findall(r"\d+(?:\.\d+)?|\S", text.replace(",", "")) for text in (shown, printed)]
    return [pair for pair in zip_longest(*words, fillvalue=" ") if not agree(*pair)]


def test_a_shown_number_may_be_off_by_one_unit_of_its_last_digit():
    assert differences("0.48 8.9 27,779", "0.47 9.0 27,780") == []
    assert differences("0.48 205.18", "0.50 205.36") == [("0.48", "0.50"), ("205.18", "205.36")]
    assert differences("0.48", "0.48 1") == [(" ", "1")]


def test_the_tutorial_shows_what_it_prints(run_examples, tmp_path):
    shown = "".join(text for kind, text in fences(ROOT / "docs/tutorial.md") if kind == "text")
    assert differences(shown, run_examples("docs/tutorial.md", tmp_path)) == []


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_bracket_leads_to_the_decision_that_its_page_shows(run_examples, tmp_path):
    shown = [text for kind, text in fences(ROOT / "docs/bracket.md") if kind == "text"][-1]
    printed = run_examples("docs/bracket.md", tmp_path)
    assert differences(shown, printed[printed.index("as designed") :]) == []


@pytest.mark.parametrize("page", PAGES)
def test_only_the_pages_on_setting_up_have_commands_that_are_not_run(page):
    unrun = {kind for kind, _ in fences(ROOT / page)} - {"bash", "python", "text"}
    assert unrun <= ({"sh"} if page in ("docs/installation.md", "CONTRIBUTING.md") else set())


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    path = ROOT / page
    prose = re.sub(r"```.*?```", "", path.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
        linked = path.parent / file if file else path
        assert linked.exists(), file
        if anchor:
            text = INCLUDED.get(linked, linked).read_text()
            headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_ci_calls_its_test_command():
    readme = (ROOT / "README.md").read_text()
    own = [page for page in PAGES[1:] if page not in ("docs/index.md", "docs/configuration.md")]
    assert [page for page in own if f"]({page})" not in readme] == []
    second = fences(ROOT / "README.md")[0][1].splitlines()[1].split("#")[0].strip()
    assert second in (ROOT / ".ci/run").read_text().splitlines()


def test_the_sites_menu_has_every_page():
    menu = str(tomllib.loads((ROOT / "zensical.toml").read_text())["project"]["nav"])
    assert set(re.findall(r"[\w-]+\.md", menu)) == {page.name for page in ROOT.glob("docs/*.md")}


def test_an_included_file_links_only_to_its_own_headings():
    """The site leaves such links as they are, so any other would lead nowhere."""
    for path in INCLUDED.values():
        assert re.findall(r"\]\((?!https:|#)[^)]*", path.read_text()) == []


def test_the_reference_has_every_exported_name():
    entries = re.findall(r"^::: \S+\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.M)
    assert {*klinfer.__all__, "Sample", "Case"} <= set(entries)


def test_the_pages_show_the_shipped_figures():
    """They are copies, since the site holds only docs/ and code hosts draw no symbolic link."""
    copies = sorted(ROOT.glob("docs/images/reference/*"))
    shipped = ROOT / "results/reference/figures"
    stale = [
        copy.name for copy in copies if copy.read_bytes() != (shipped / copy.name).read_bytes()
    ]
    assert copies
    assert not stale, f"Copy these from {shipped} to docs/images/reference/: {stale}"


@pytest.mark.parametrize(
    ("name", "settings"), [("config/README.md", Config), ("docs/simulator.md", ProblemFile)]
)
def test_every_config_key_is_described(name, settings):
    page, schema = (ROOT / name).read_text(), settings.model_json_schema()
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []


@pytest.mark.parametrize("name", ["table1", "table2", "table3", "table4", "table5", "audit"])
def test_the_reproduction_page_shows_the_shipped_table(name):
    table = (ROOT / f"results/reference/tables/{name}.md").read_text()
    assert table in (ROOT / "docs/reproduction.md").read_text()


def test_the_reproduction_page_compares_the_shipped_runs_with_and_without_the_residual():
    runs = [
        pd.read_csv(ROOT / "results/reference" / study / "tables/summary.csv")
        .query("n_samples == 2000")
        .set_index(["case", "method", "quantity"])
        for study in (".", "no-residual")
    ]
    for case, method in product(["SC1", "SC2", "SC3"], ["isde", "importance"]):
        cells = [
            "{value:.3f} ± {std_error:.3f}".format_map(run.loc[case, method, quantity])
            for quantity, run in product(["err", "dispersion", "residual_moment"], runs)
        ]
        assert " | ".join(cells) in (ROOT / "docs/reproduction.md").read_text()


@pytest.mark.parametrize("method", ["isde", "importance"])
def test_the_readme_gives_the_shipped_errors(method):
    table = pd.read_csv(ROOT / "results/reference/tables/summary.csv")
    shipped = table.query("method == @method and quantity == 'err'").groupby("case")["value"].last()
    row = re.search(rf"^\| `{method}`.*?\|(.*)\|$", (ROOT / "README.md").read_text(), re.MULTILINE)
    for cell, value in zip(map(str.strip, row[1].split("|")), shipped, strict=True):
        assert cell == f"{value:.{len(cell) - 2}f}"


@pytest.mark.parametrize(
    "name",
    [
        *("specimen/specimen", "specimen/specimen_runs", "tables/corrected"),
        *("cube/tables/corrected", "cube/tables/emulation"),
    ],
)
def test_the_specimens_page_shows_the_shipped_table(name):
    table = (ROOT / f"results/reference/{name}.md").read_text()
    assert table in (ROOT / "docs/specimen.md").read_text()


@pytest.mark.parametrize("name", ["accuracy", "variants", "plain_solves", "ablation"])
def test_the_validation_page_shows_the_shipped_table(name):
    table = (ROOT / f"results/reference/tables/{name}.md").read_text()
    assert table in (ROOT / "docs/validation.md").read_text()


def test_the_architecture_names_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text()
    paths = re.findall(r"`((?:\w+/)*\w+\.py)`", page)
    homes = (ROOT / "workflow/klinfer", ROOT / "workflow")
    assert len(paths) > 25
    assert [path for path in paths if not any((home / path).is_file() for home in homes)] == []
