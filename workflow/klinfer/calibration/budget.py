"""How the solves are shared out, and how many of them may fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from numbers import Real
from textwrap import indent

from klinfer.checks import whole
from klinfer.emulation.limits import MOST_SOLVES
from klinfer.errors import InputError, KlinferError
from klinfer.messages import Option, Sentence
from klinfer.simulator.records import Record, where_and_how

DEFAULT_SOLVES = 50
DEFAULT_MAX_FAILED = 0.2
_TRIAL = range(3, 11)
_FALSE_ALARM = 0.002  # the chance that a model within `max_failed` fails its whole trial
_LOG_LINES = 20


@dataclass(frozen=True)
class Budget:
    """`solves` in all, of which the share `max_failed` may fail. The emulator needs `least`.

    The good solves of `start_from` come on top. There are `earlier` of them, and they stand in for
    `covered` points of the hypercube.
    """

    solves: int
    max_failed: float
    least: int
    earlier: int = 0
    covered: int = 0

    def __post_init__(self) -> None:
        share = self.max_failed
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= share <= 1:
            remedy = "Give a share from 0 to 1, such as 0.2."
            raise InputError(f"is {share!r}.", remedy, key="max_failed")
        fewest = fewest_solves(max(self.least - self.earlier, 1))
        if not fewest <= whole(self.solves, "solves", 1) <= MOST_SOLVES:
            raise InputError(
                f"is {self.solves}.",
                f"Give from {fewest}, the fewest that can emulate these inputs and check the "
                f"result, to {MOST_SOLVES}.",
                key="solves",
            )
        if self.earlier + self.training > MOST_SOLVES:
            raise InputError(
                f"has {self.earlier} good solves, and an emulator takes at most {MOST_SOLVES}, "
                "with the new ones.",
                f"Give at most {MOST_SOLVES - self.training} of its rows, chosen at random.",
                key="start_from",
            )

    @property
    def training(self) -> int:
        """How many of the solves a fit may see. Those after them are the check."""
        return self.solves - _checks(self.solves)

    @property
    def hypercube(self) -> int:
        """Half of the solves, since a placed one is only as good as the emulator that placed it."""
        return min(max(self.solves // 2, self.least + 2), self.training)

    @property
    def on_prior(self) -> int:
        """The points of the `hypercube` that are solved: those not `covered`, and the trial."""
        return max(self.hypercube - self.covered, self.trial)

    @property
    def trial(self) -> int:
        """The size of the first batch, which shows a broken model or a misspelled target."""
        unlikely = (size for size in _TRIAL if self.max_failed**size < _FALSE_ALARM)
        return min(next(unlikely, _TRIAL[-1]), self.hypercube)

    @property
    def tolerated(self) -> int:
        """The most solves that may fail."""
        return int(self.max_failed * self.solves + 1e-9)

    def next_end(self, planned: int) -> int:
        """Return the number of points after the next batch. The last batch includes the check."""
        halfway = (self.on_prior + self.training + 1) // 2
        ends = [self.trial, self.on_prior]
        if halfway < self.training:
            ends.append(halfway)
        ends.append(self.solves)
        return next(end for end in ends if planned < end)

    def stop(self, records: Sequence[Record]) -> KlinferError | None:
        """Return the error that ends a run with these finished solves, if too many have failed."""
        failed = [record for record in records if record.has_failed]
        interrupted = [record for record in records if record.status == "interrupted"]
        are_many = len(interrupted) > self.tolerated or len(interrupted) == len(records)
        if are_many and len(interrupted) >= self.trial:
            return KlinferError(
                f"the machine has interrupted {len(interrupted)} solves, each more than once.",
                "Give it more memory or free space, and run again. They are then tried again, and "
                f"are not held against the model.\n{_account(interrupted[0])}",
            )
        n_judged = len(records) - len(interrupted)
        if len(failed) == n_judged >= min(self.trial, self.tolerated + 1):
            return KlinferError(
                f"no solve has succeeded, of {len(failed)} tried.",
                f"Mend the model, or what it needs, and run again.\n{_account(failed[0])}",
                key="model",
            )
        if len(failed) > self.tolerated:
            remedy = Sentence(
                "Mend the model, narrow the inputs' laws, raise ",
                Option("retries"),
                " to try the failed solves again, or raise ",
                Option("max_failed"),
                f" to accept them.\n{_account(failed[0])}",
            )
            return KlinferError(
                f"{len(failed)} solves have failed, and {self.max_failed:g} allows "
                f"{self.tolerated} of {self.solves}.",
                remedy,
                key="max_failed",
            )
        return None


def fewest_solves(least: int) -> int:
    """Return the smallest budget that leaves `least` solves beside the check."""
    return next(solves for solves in count(least) if solves - _checks(solves) >= least)


def _checks(solves: int) -> int:
    return min(max(solves // 10, 2), 20)


def _account(failure: Record) -> str:
    """Return the lines on a failed solve: where and how it failed, its folder and its log."""
    lines = [f"The first failure, {where_and_how(failure)}"]
    if failure.folder:
        lines.append(f"Its folder: {failure.folder}")
    log = failure.log.strip().splitlines()[-_LOG_LINES:]
    if log:
        lines += ["The end of its log:", indent("\n".join(log), "  ")]
    return "\n".join(lines)
