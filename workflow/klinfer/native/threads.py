"""Threads over independent pieces of work."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

Piece = TypeVar("Piece")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # called with the pieces done and their total


def map_in_threads(
    function: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    threads: int = 1,
    progress: Progress | None = None,
) -> list[Result]:
    """Apply `function` to each piece. BLAS stays on one thread, so `threads` changes no bit."""
    results = []
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        for result in pool.map(function, pieces):
            results.append(result)
            if progress:
                progress(len(results), len(pieces))
    return results
