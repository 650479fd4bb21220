"""Where a run stands, and the bar that shows it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tqdm import tqdm

_DELAY = 2.0  # seconds: a run that is over by then shows nothing


@dataclass(frozen=True)
class Progress:
    """Where a run stands, as the function `progress` gets it after each batch and each round.

    Attributes:
        round: The round under way, from 1.
        max_rounds: The budget.
        phase: "adapt", "check" or "refit", or "iterate" for the method "isde".
        evaluations: The points evaluated so far.
        finished: Whether this report ends the round.
        ess: The effective sample size after the last finished round, or None.
        error: The root mean square of that round's distances from the targets, in standard
            deviations under the prior, or None.
    """

    round: int
    max_rounds: int
    phase: str
    evaluations: int
    finished: bool
    ess: float | None
    error: float | None

    def __str__(self) -> str:
        text = f"round {self.round} ({self.phase}): {self.evaluations:,} evaluations"
        return f"{text}, error {self.error:.3g}, ESS {self.ess:,.0f}" if self.finished else text


def new_bar(total: int, *, initial: int = 0, unit: str = "it", title: str | None = None) -> tqdm:
    """Return a bar that shows on a terminal or in a notebook, once the work has taken a while."""
    in_notebook = "ipykernel" in sys.modules
    hidden = False if in_notebook else None  # None: unless it is a terminal
    return tqdm(
        desc=title,
        total=total,
        initial=initial,
        unit=unit,
        disable=hidden,
        leave=False,
        delay=_DELAY,
    )


@contextmanager
def progress_bar(n_samples: int) -> Iterator[Callable[[Progress], None]]:
    """Yield a function that draws a bar over the rounds begun."""
    with new_bar(n_samples, unit=" points") as bar:
        start = 0

        def show(report: Progress) -> None:
            nonlocal start
            bar.total = max(start + n_samples, report.evaluations)
            bar.set_description(f"round {report.round} ({report.phase})", refresh=False)
            bar.update(report.evaluations - bar.n)
            if report.finished:
                start = report.evaluations

        yield show
