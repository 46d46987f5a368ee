"""Long work as generators, so that a caller can show progress or stop between slices."""

import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import accumulate, pairwise
from typing import TypeAlias, TypeVar

Result = TypeVar("Result")
Item = TypeVar("Item")

# Yields the share done, from 0 to 1, and returns the result.
Work: TypeAlias = Generator[float, None, Result]

THREADS = min(os.cpu_count() or 1, 4)


class SortError(ValueError):
    """Input that cannot be sorted. The message names the cause and the way out."""


def finish(work: Work[Result], on_progress: Callable[[float], None] | None = None) -> Result:
    """Run work to its end."""
    work = steadily(work)
    while True:
        try:
            done = next(work)
        except StopIteration as stop:
            return stop.value
        if on_progress:
            on_progress(done)


def _within(work: Work[Result], start: float, end: float) -> Work[Result]:
    """Report `work` as the span from `start` to `end` of a larger job, never going back."""
    furthest = 0.0
    with closing(work):  # work that is stopped cleans up at once
        while True:
            try:
                furthest = max(furthest, next(work))
            except StopIteration as stop:
                return stop.value
            yield start + (end - start) * furthest


class Phases:
    """The named phases of a job, in order, each with its rough share of the time."""

    def __init__(self, **shares: float) -> None:
        self._spans = dict(zip(shares, _spans(list(shares.values())), strict=True))

    def __call__(self, name: str, work: Work[Result]) -> Work[Result]:
        return _within(work, *self._spans[name])


def turns(shares: int | Sequence[float]) -> list[Callable[[Work[Result]], Work[Result]]]:
    """Phases for the turns of a loop: this many equal ones, or one for each share."""
    spans = _spans([1] * shares if isinstance(shares, int) else shares)
    return [partial(_within, start=start, end=end) for start, end in spans]


def in_turn(
    works: Sequence[Work[Result]], shares: Sequence[float] | None = None
) -> Work[list[Result]]:
    """Run one piece of work after another, and list their results."""
    results = []
    for work, span in zip(works, _spans(shares or [1] * len(works)), strict=True):
        results.append((yield from _within(work, *span)))
    return results


def briefly(work: Work[Result]) -> Work[Result]:
    """Work that is too short to count toward progress, but that can still be stopped."""
    return _within(work, 0, 0)


def steadily(work: Work[Result]) -> Work[Result]:
    """For showing progress: brief work reports 0, which must not move a bar back."""
    return _within(work, 0, 1)


def _spans(shares: Sequence[float]) -> list[tuple[float, float]]:
    marks = [0.0, *accumulate(shares)]
    return list(pairwise(mark / (marks[-1] or 1) for mark in marks))


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], per_slice: int = 2 * THREADS
) -> Work[list[Result]]:
    """Map over items on several cores. Blender allows no thread to outlive a slice."""
    results: list[Result] = []
    for start in range(0, len(items), per_slice):
        some = items[start : start + per_slice]
        if len(some) == 1 or THREADS == 1:
            results += map(function, some)
        else:
            with ThreadPoolExecutor(THREADS) as pool:
                results += pool.map(function, some)
        yield len(results) / len(items)
    return results
