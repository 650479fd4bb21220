"""What a run says last: how its posteriors came out, and where its results are."""

import atexit
import sys
from pathlib import Path

from klinfer.errors import KlinferError
from klinfer.study.planning.plan import Plan
from klinfer.study.planning.published import published_values
from klinfer.terminal import aligned_rows

_REPORTS = ("tables/summary.csv", "figures/figure1.pdf", "provenance.yaml")
_COLUMNS = ("case", "method", "N", "err", "dispersion", "target", "E{ρ²}", "messages", "targets")
_told: set[tuple[Path, int | None]] = set()  # A host reads a module once for each `use rule`.


class Closing:
    """Made before the jobs run, to tell their files in `results` from those of an earlier config.

    Snakemake skips a module's `onsuccess`, so whatever is left to show is shown at exit.
    """

    def __init__(self, plan: Plan, results: Path) -> None:
        self._plan, self._results, folder = plan, results, results.absolute()
        self._posteriors = {
            folder / case / f"posterior-{method}.nc": (case, method)
            for case in plan.config.run_cases
            for method in plan.methods
        }
        self._reports = [folder / name for name in _REPORTS]
        _told.update((path, _date(path)) for path in [*self._posteriors, *self._reports])
        atexit.register(self.show)

    def cancel(self) -> None:
        """Leave the last word to an error."""
        atexit.unregister(self.show)

    def show(self) -> None:
        """Print a row for each posterior that this run made or reported, once."""
        now = {(path, _date(path)) for path in [*self._posteriors, *self._reports]}
        new = {path for path, date in now - _told if date}
        _told.update(now)
        shown = [p for p in self._posteriors if p in new or new.intersection(self._reports)]
        try:
            rows = [self._row(path) for path in shown if _date(path)]
        except KlinferError as error:
            print(error, file=sys.stderr)
            return
        if rows:
            table, places = aligned_rows([_COLUMNS, *rows]), self._places(new)
            print("", *table, "", *places, *misses(self._plan, rows), sep="\n", file=sys.stderr)

    def _row(self, path: Path) -> tuple[str, ...]:
        from klinfer.storage import read_arrays  # HDF5, which a plan does without

        case, method = self._posteriors[path]
        history = ("err", "dispersion", "residual_moment")
        stored = read_arrays(path, "posterior", [*history, "i_sol", "converged"])
        err, dispersion, moment = (f"{stored[name][stored['i_sol'] - 1]:#.3g}" for name in history)
        target = f"{self._plan.config.cases[case].target.dispersion:#.3g}"
        verdict = "met" if stored["converged"] else "MISSED"
        n, count = str(self._plan.sizes[-1]), str(len(stored.attrs["messages"].splitlines()))
        return case, method, n, err, dispersion, target, moment, count, verdict

    def _places(self, new: set[Path]) -> list[str]:
        lines = [f"Posteriors: {self._results}/<case>/posterior-<method>.nc"]
        lines.append(f"Messages:   {self._results}/logs/conclude_<method>/<case>.log")
        for label, path in zip(("Tables:", "Figures:"), self._reports, strict=False):
            if path in new:
                lines.append(f"{label:11} {self._results / path.parent.name}/")
        return lines


def _date(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.is_file() else None


def misses(plan: Plan, rows: list[tuple[str, ...]]) -> list[str]:
    """Return the lines on the rows that missed their targets."""
    missed = {(case, method): float(err) for case, method, _, err, *_, met in rows if met != "met"}
    if not missed:
        return []
    names = ", ".join(map(" ".join, missed))
    lines = [f"\nTargets were missed by {len(missed)} of {len(rows)} posteriors: {names}."]
    if known := [
        f"{case} {paper['err']:.2f}"
        for (case, method), err in missed.items()
        if method == "isde"
        and err < 1.41  # A chain that never bettered the prior's √2 has another fault.
        and (paper := published_values(plan, case).get("isde"))
    ]:
        lines.append("That is expected of isde, the paper's algorithm: it is known to stall.")
        lines.append(f"The paper's own err, after 20 to 30 iterations: {', '.join(known)}.")
    if {row[1] for row in rows} - {method for _, method in missed} == {"importance"}:
        lines.append("importance met the targets, so use its posteriors.")
    return lines
