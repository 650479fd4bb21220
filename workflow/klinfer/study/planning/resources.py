"""Threads, memory and run time of the jobs, from the size of the problem.

The rates are those of docs/performance.md. Requests leave a margin for slower machines, and a retry
asks for more.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

from klinfer.homogenization.field import COMPONENTS
from klinfer.study.planning.plan import Plan

_MEMORY_MARGIN, _TIME_MARGIN = 1.3, 4
_BASE_MB, _BASE_SECONDS = 450, 60  # the interpreter, its libraries and a first compile


@dataclass(frozen=True)
class Cost:
    """What a job needs beyond starting: megabytes, and seconds on one core."""

    megabytes: float = 0
    seconds: float = 0


Estimate = Callable[[Any], Cost]


def mem_mb(estimate: Estimate) -> Callable[..., int]:
    """Return a rule's `mem_mb`."""
    return lambda wildcards, attempt: ceil(
        attempt * _MEMORY_MARGIN * (_BASE_MB + estimate(wildcards).megabytes)
    )


def runtime(estimate: Estimate) -> Callable[..., int]:
    """Return a rule's `runtime`, in minutes."""
    return lambda wildcards, threads, attempt: ceil(
        attempt * _TIME_MARGIN * (_BASE_SECONDS + estimate(wildcards).seconds / threads) / 60
    )


class Costs:
    """The estimate of each kind of job, from its wildcards."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._config = plan, plan.config
        self._elements = prod(plan.config.mesh)

    def _point_mb(self, case: str) -> float:
        """One training point, in float64."""
        return 8e-6 * (18 * self._elements + COMPONENTS * prod(self._plan.field(case).modes))

    def _solves(self, count: int) -> Cost:
        # Iterations grow with the number of elements across the box's least dimension.
        seconds = 7.5e-5 * self._elements * max(1, min(self._config.mesh) / 12)
        return Cost(0.03 * self._elements, count * seconds)

    def _size(self, wildcards: Any) -> int:
        return int(wildcards.get("n", self._plan.sizes[-1]))

    def _set_mb(self, n: int) -> float:
        return 8e-6 * n * (self._config.training.n_samples + 64)

    def training(self, wildcards: Any) -> Cost:
        count = len(self._plan.batches()[int(wildcards.batch) - 1])
        solves = self._solves(count)
        return Cost(solves.megabytes + 3 * count * self._point_mb(wildcards.case), solves.seconds)

    def reduction(self, wildcards: Any) -> Cost:
        size = self._config.training.n_samples * self._point_mb(wildcards.case)
        return Cost(100 + 3 * size, size / 20)

    def chunk(self, wildcards: Any) -> Cost:
        n, count = self._size(wildcards), self._config.training.n_samples
        point = self._point_mb(wildcards.case)
        each = 1e-7 * self._elements + 2e-6 * count * point
        each += 1.5e-9 * self._elements * self._plan.field(wildcards.case).modes[1]
        each += 5e-11 * n * count * self._config.isde.steps  # the drift; importance has none
        per_thread = 6e-4 * n + 40 * point
        threads = self._config.threads or 1
        megabytes = count * point + 4 * self._set_mb(n) + threads * per_thread
        return Cost(megabytes, each * n / self._plan.chunks(n))

    def check(self, wildcards: Any) -> Cost:
        """A whole set on fresh noise, and the finite differences."""
        n, chunk = self._size(wildcards), self.chunk(wildcards)
        points = n + 120 * self._config.training.n_samples
        seconds = chunk.seconds * self._plan.chunks(n) * points / n
        return Cost(chunk.megabytes + 2 * self._set_mb(points), seconds)

    def pooling(self, wildcards: Any) -> Cost:
        """An update or a conclusion, which may hold every round of `importance`."""
        n = self._size(wildcards)
        pooled = n * self._plan.steps("importance", wildcards.case, n)
        return Cost(8 * self._set_mb(max(pooled, n)), 2e-4 * pooled)

    def audit(self, wildcards: Any) -> Cost:
        solves = self._solves(self._config.audit.n_points)
        return Cost(solves.megabytes + self.reduction(wildcards).megabytes, solves.seconds)

    def export(self, wildcards: Any) -> Cost:
        count = len(self._config.export.samples) + self._config.export.n_drawn
        megabytes = self.reduction(wildcards).megabytes + 0.02 * self._elements
        return Cost(megabytes, 1e-4 * count * self._elements)

    def summary(self, wildcards: Any) -> Cost:
        megabytes = self.export(wildcards).megabytes + self.pooling(wildcards).megabytes
        return Cost(megabytes, 3e-4 * sum(self._plan.sizes))

    def report(self, _wildcards: Any) -> Cost:
        """Tables, figures and copies."""
        return Cost(100 * len(self._config.run_cases), 5 * len(self._config.run_cases))

    def benchmarks(self, _wildcards: Any) -> Cost:
        solves = self._solves(30 * len(self._config.run_cases))
        size = self._config.training.n_samples * max(map(self._point_mb, self._config.run_cases))
        megabytes = 2 * solves.megabytes + 2 * size + 5e-3 * self._plan.sizes[-1]
        return Cost(megabytes, 2 * solves.seconds)

    def scaling(self, _wildcards: Any) -> Cost:
        """The problems have fixed sizes."""
        return Cost(1500, 300)

    def threads(self, wildcards: Any, local_cores: int) -> int:
        """Share the cores among the chains, which run side by side, in proportion to their N."""
        if self._config.threads:
            return self._config.threads
        n = self._size(wildcards)
        share = n / (sum(self._plan.sizes) * len(self._plan.cases) * self._plan.chunks(n))
        return ceil(local_cores * share)
