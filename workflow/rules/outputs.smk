import sys

from klinfer.study.planning.published import published_values

DIGESTS = expand(f"{RESULTS}/{{case}}/digest.nc", case=plan.cases)
TABLE_TITLES = {
    "table1": "Table 1: correlation lengths",
    "table2": "Table 2: norms",
    "table3": "Table 3: errors",
    "table4": "Table 4: statistics",
    "table5": "Table 5: entries",
    "audit": "Audit by new solves",
}
TABLES = [name for name in TABLE_TITLES if name != "audit" or plan.config.audit.n_points]
FIGURE_TITLES = {
    "figure1": "Figure 1: eigenvalues",
    "figure2": "Figure 2: error by iteration",
    "figure3": "Figure 3: density of the deviation",
    "figure4": "Figure 4: statistics against N",
    "figure5": "Figure 5: density of the residual",
    "figure6": "Figure 6: densities of the controls",
    "convergence": "Error against evaluations",
    "realizations": "Slices of realizations",
}
USUAL_PROBLEMS = [
    {"method": method, "prior": prior, "sizes": {"n_samples": n, "n_d": n_d, "n_x": n_x}}
    for method, prior, n, n_d, n_x in (
        ("importance", "paper", 10_000, 500, 10),
        ("importance", "local", 10_000, 500, 10),
        ("importance", "paper", 10_000, 50, 10_000),
        ("isde", "paper", 1000, 500, 10),
    )
]
BENCHMARK_SETTINGS = {
    "cases": plan.config.run_cases,
    "n_samples": plan.sizes[-1],
    "seed": plan.config.seed,
}


def results_folder():
    """RESULTS, with the prefix that a host gives to this module's files."""
    return Path(rules.record_provenance.output.provenance).parent


def digest_settings(wildcards):
    return plan.digest(wildcards.case) | {"published": published_values(plan, wildcards.case)}


def posterior_files(wildcards):
    return [plan.posterior(m, wildcards.case, n) for m in plan.methods for n in plan.sizes]


def audit_files(wildcards):
    methods = plan.methods if plan.config.audit.n_points else []
    return [f"{RESULTS}/{wildcards.case}/audit-{method}.nc" for method in methods]


def first_set(wildcards):
    """The set that the prior gave, with λ = 0."""
    return step_files(plan.methods[0], wildcards, [1])


def fresh_set(wildcards):
    return [f"{RESULTS}/{wildcards.case}/fresh-isde.nc"] * ("isde" in plan.methods)


def shown(path, in_report, caption, category, title):
    if not in_report:
        return path
    caption = str(ROOT / "workflow" / "report" / f"{caption}.rst")
    return report(path, caption=caption, category=category, labels={"item": title})


def table_files(folder, names, in_report=False):
    files = [shown(f"{folder}/tables/summary.csv", in_report, "summary", "Tables", "Every number")]
    for name in names:
        stem = f"{folder}/tables/{name}"
        files += multiext(stem, ".csv", ".md", ".tex")
        files.append(shown(f"{stem}.html", in_report, name, "Tables", TABLE_TITLES[name]))
    return files


def figure_files(folder, in_report=False):
    files = []
    for name, title in FIGURE_TITLES.items():
        stem = f"{folder}/figures/{name}"
        files += [f"{stem}.pdf", shown(f"{stem}.png", in_report, name, "Figures", title)]
    return files


def solves_of(kind):
    def files(wildcards):
        batches = range(1, len(trials.batches(wildcards.case, kind)) + 1)
        return expand(SOLVES, case=wildcards.case, kind=kind, batch=batches)

    return files


def formatted(folder, *names):
    return expand(f"{folder}/{{name}}.{{form}}", name=names, form=("csv", "md", "tex", "html"))


def validation_files(folder):
    tables = formatted(f"{folder}/tables", "accuracy", "variants", "plain_solves", "ablation")
    figure = multiext(f"{folder}/figures/validation", ".pdf", ".png")
    return [f"{folder}/tables/validation.csv", *tables, *figure]


def calibration_files(folder):
    tables = formatted(f"{folder}/tables", "corrected", "whole_runs", "emulation")
    return [f"{folder}/tables/calibration.csv", *tables]


def specimen_files(folder):
    return formatted(f"{folder}/specimen", "specimen", "specimen_runs")


def specimen_estimates(wildcards):
    cases = plan.config.run_cases
    if others := [case for case in cases if case not in PROBLEMS]:
        sys.exit(f"The example `specimen` has the paper's cases, and no {others[0]}.")
    return expand(f"{RESULTS}/specimen/{{case}}/{{by}}.nc", case=cases, by=("study", "example"))


def reference_files(wildcards):
    study = [rules.write_tables, rules.record_provenance]
    calibration = [rules.report_calibration, rules.collect_calibration, rules.record_calibration]
    if plan.config.name == "paper":
        made_by = [*study, *calibration, rules.draw_figures, rules.run_benchmarks]
        made_by += [rules.report_validation, rules.collect_estimates]
        for others in (  # These are no part of the study, and are shipped if they have been run.
            [rules.report_peers, rules.record_peers],
            [rules.report_specimen, rules.collect_specimen, rules.record_specimen],
        ):
            made_by += others * Path(others[0].output[0]).exists()
    elif not (made_by := {SIDE_STUDY: study, CUBE: calibration}.get(plan.config.name)):
        sys.exit(
            "The target `reference` ships the study named `paper`. Run it with the default config."
        )
    return [path for maker in made_by for path in maker.output]


def shipped(pattern, required=True):
    """The files of results/reference/, in the working folder or else in the clone."""
    own = results_folder().absolute().with_name("reference")  # absolute, to get no second prefix
    folder = own if own.is_dir() else ROOT / "results" / "reference"
    found = sorted(map(str, folder.glob(pattern)))
    if required and not found:
        sys.exit(
            f"{folder}/data holds no data. It comes with a git clone, not with the installed package."
        )
    return found
