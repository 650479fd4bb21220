"""What a run says last: how its posteriors came out, and where its results are."""

import sys
from pathlib import Path

from klinfer.errors import KlinferError
from klinfer.planning.plan import Plan

_REPORTS = ("tables/summary.csv", "figures/figure1.pdf", "provenance.yaml")
_COLUMNS = ("case", "method", "N", "err", "dispersion", "target", "E{ρ²}", "notes", "targets")


class Closing:
    """Made before the jobs run, to tell their files from those of an earlier config."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._posteriors = {
            plan.posterior(method, case, plan.sizes[-1]): (case, method)
            for case in plan.config.run_cases
            for method in plan.methods
        }
        self._reports = [f"{plan.results}/{name}" for name in _REPORTS]
        self._before = {path: _date(path) for path in [*self._posteriors, *self._reports]}

    def show(self) -> None:
        """Print a row for each posterior that this run made or reported."""
        new = {path for path, date in self._before.items() if _date(path) not in (date, None)}
        shown = [p for p in self._posteriors if p in new or new.intersection(self._reports)]
        try:
            rows = [self._row(path) for path in shown if _date(path)]
        except KlinferError as error:
            print(error, file=sys.stderr)
            return
        if rows:
            print(
                "", *_table(rows), "", *self._places(new), *_misses(rows), sep="\n", file=sys.stderr
            )

    def _row(self, path: str) -> tuple[str, ...]:
        from klinfer.storage import read_arrays  # HDF5, which a plan does without

        case, method = self._posteriors[path]
        history = ("err", "dispersion", "residual_moment")
        stored = read_arrays(path, "posterior", [*history, "i_sol", "converged"])
        err, dispersion, moment = (f"{stored[name][stored['i_sol'] - 1]:#.3g}" for name in history)
        target = f"{self._plan.config.cases[case].target.dispersion:#.3g}"
        verdict = "met" if stored["converged"] else "MISSED"
        n, notes = str(self._plan.sizes[-1]), str(len(stored.attrs["messages"].splitlines()))
        return case, method, n, err, dispersion, target, moment, notes, verdict

    def _places(self, new: set[str]) -> list[str]:
        lines = [f"Posteriors: {self._plan.results}/<case>/posterior-<method>.nc"]
        lines.append(f"Notes:      {self._plan.results}/logs/conclude_<method>/<case>.log")
        for label, path in zip(("Tables:", "Figures:"), self._reports, strict=False):
            if path in new:
                lines.append(f"{label:11} {Path(path).parent}/")
        return lines


def _date(path: str) -> int | None:
    return Path(path).stat().st_mtime_ns if Path(path).is_file() else None


def _table(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(_COLUMNS, *rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [_COLUMNS, *rows]]


def _misses(rows: list[tuple[str, ...]]) -> list[str]:
    missed = [f"{case} {method}" for case, method, *_, verdict in rows if verdict != "met"]
    if not missed:
        return []
    return [
        f"\nTargets were missed by {len(missed)} of {len(rows)} posteriors: {', '.join(missed)}."
    ]
