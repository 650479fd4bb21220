from klinfer.planning.published import published_values
from klinfer.planning.start import refuse

DIGESTS = expand(f"{RESULTS}/{{case}}/digest.nc", case=plan.config.run_cases)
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
    {"method": "importance", "sizes": {"n_samples": 10_000, "n_d": 500, "n_x": 10}},
    {"method": "importance", "sizes": {"n_samples": 10_000, "n_d": 50, "n_x": 10_000}},
    {"method": "isde", "sizes": {"n_samples": 1000, "n_d": 500, "n_x": 10}},
]


def posterior_files(wildcards):
    return [plan.posterior(m, wildcards.case, n) for m in plan.methods for n in plan.sizes]


def audit_files(wildcards):
    methods = plan.methods if plan.config.audit.n_points else []
    return [f"{RESULTS}/{wildcards.case}/audit-{method}.nc" for method in methods]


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


def reference_files(wildcards):
    if plan.config.name != "paper":
        refuse(
            "The target `reference` ships the study named `paper`. Run it with the default config."
        )
    made_by = rules.write_tables, rules.draw_figures, rules.record_provenance, rules.run_benchmarks
    return [str(path) for maker in made_by for path in maker.output]


def reference_digests(wildcards):
    folder = Path(REFERENCE if Path(REFERENCE).is_dir() else ROOT / REFERENCE) / "data"
    return sorted(map(str, folder.glob("*.nc"))) or refuse(
        f"{REFERENCE}/data holds no data. It comes with a git clone, not with the installed package."
    )
