"""Long work as generators, so that a caller can show progress or stop between slices."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import accumulate, pairwise
from operator import mul
from typing import Any, TypeAlias, TypeVar

import numpy as np

Result = TypeVar("Result")
Item = TypeVar("Item")

# Work yields the share that is done, up to 1, and returns its result. It yields 0 where it can be
# stopped but has nothing new to report.
Work: TypeAlias = Generator[float, None, Result]

MOST_THREADS = 4
_LONG_SLICE = 0.25  # seconds; a signal may have to wait this long for the other threads
_ALMOST_DONE, _VISIBLE_STEP = 0.99, 0.001
_LONGEST_REST = 0.5  # seconds


class Cores:
    """The count is how many this process may keep busy."""

    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


class SortError(ValueError):
    """The input cannot be sorted. The message names the cause and the way out."""


class _Slice:
    """A slice is short while a window waits for its turn.

    Threads reach other cores only in longer ones.
    """

    seconds = 0.012


@contextmanager
def slice_length(seconds: float) -> Iterator[None]:
    """Set how long parallel work may run between its yields. With 0 it takes one core."""
    usual = _Slice.seconds
    _Slice.seconds = seconds
    try:
        yield
    finally:
        _Slice.seconds = usual


def step_size() -> float:
    """Return a factor on the size of steps, which must be small where slices have no length."""
    return 1.0 if _Slice.seconds else 0.25


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from returning each temporary array's pages, which takes a fifth of the time.

    It keeps as much as twice the largest block that it has freed, for blocks of up to 32 MB.
    """
    np.empty(31 << 20, np.uint8)


def run_to_end(work: Work[Result], on_progress: Callable[[float], None] | None = None) -> Result:
    _keep_freed_memory()
    work = steady_progress(work)
    with slice_length(_LONG_SLICE):
        while True:
            try:
                done = next(work)
            except StopIteration as stop:
                return stop.value
            if on_progress:
                on_progress(done)


def run_slice(work: Work[None], seconds: float) -> float | None:
    """Run work for about this long. Return its progress, or None once it has ended."""
    deadline = time.monotonic() + seconds
    return next((done for done in work if time.monotonic() > deadline), None)


def _within(work: Work[Result], start: float, end: float) -> Work[Result]:
    """Report `work` as the span from `start` to `end` of a larger job."""
    return _reported(work, lambda last, done: start + (end - start) * done if done else last, start)


def _reported(
    work: Work[Result], report: Callable[[float, float], float], last: float = 0.0
) -> Work[Result]:
    """Pass on what `report` makes of the last value and of the work's next one."""
    with closing(work):  # work that is stopped cleans up at once
        while True:
            try:
                last = report(last, next(work))
            except StopIteration as stop:
                return stop.value
            yield last


class Phases:
    """Each named phase of some work has its rough share of the time. They run in order."""

    def __init__(self, **shares: float) -> None:
        self._spans = dict(zip(shares, _spans(list(shares.values())), strict=True))

    def __call__(self, name: str, work: Work[Result]) -> Work[Result]:
        return _within(work, *self._spans[name])

    def start_of(self, name: str) -> float:
        return self._spans[name][0]


def loop_phases(shares: int | Sequence[float]) -> list[Callable[[Work[Result]], Work[Result]]]:
    """Return phases for the turns of a loop: this many equal ones, or one for each share."""
    spans = _spans([1] * shares if isinstance(shares, int) else shares)
    return [partial(_within, start=start, end=end) for start, end in spans]


def run_serial(
    works: Sequence[Work[Result]], shares: Sequence[float] | None = None
) -> Work[list[Result]]:
    results = []
    for work, span in zip(works, _spans(shares or [1] * len(works)), strict=True):
        results.append((yield from _within(work, *span)))
    return results


def without_progress(work: Work[Result]) -> Work[Result]:
    """Work that is too short to count toward progress, but that can still be stopped."""
    return _within(work, 0, 0)


def already_done(result: Result) -> Work[Result]:
    yield from ()
    return result


def steady_progress(work: Work[Result]) -> Work[Result]:
    """Report progress as a bar needs it: it never goes back, stands still or reaches the end.

    Nobody knows how long a search will take. So where the work has no news, the bar goes on at
    its pace so far, less and less as it nears the end. Later news counts for what is then left.
    """
    began = news_at = asked_at = time.monotonic()
    known = news = 0.0

    def report(shown: float, done: float) -> float:
        nonlocal news_at, asked_at, known, news
        now = time.monotonic()
        done = min(max(done, known), _ALMOST_DONE)
        step = (1 - shown) * (done - known) / (1 - known)
        if (news := news + step) >= _VISIBLE_STEP:
            news, news_at = 0.0, now
        if now > news_at + _LONGEST_REST:
            pace = max(shown, _VISIBLE_STEP) / (now - began)
            step += (1 - shown - step) * pace * (now - asked_at)
        known, asked_at = done, now
        return shown + step

    return _reported(work, report)


def in_percent(done: float) -> str:
    """Round down, as only finished work has 100%."""
    return f"{int(1000 * done) / 10:.1f}%"


def _spans(shares: Sequence[float]) -> list[tuple[float, float]]:
    marks = [0.0, *accumulate(shares)]
    return list(pairwise(mark / (marks[-1] or 1) for mark in marks))


def run_parallel(
    works: Sequence[Work[Result]], shares: Sequence[float] | None = None
) -> Work[list[Result]]:
    """Run pieces of work on several cores, and list their results. None of them may use bpy."""
    shares = shares or [1] * len(works)
    waiting = deque(range(len(works)))
    done = [0.0] * len(works)
    results: dict[int, Result] = {}

    def advance(deadline: float) -> None:
        """Take waiting work, and run it until the deadline."""
        while True:
            try:
                index = waiting.popleft()
            except IndexError:
                return
            try:
                while True:
                    done[index] = next(works[index]) or done[index]
                    if time.monotonic() > deadline:
                        waiting.appendleft(index)
                        return
            except StopIteration as stop:
                results[index] = stop.value
                done[index] = 1.0
            if time.monotonic() > deadline:
                return

    while waiting:  # Blender allows no thread to outlive a slice
        deadline = time.monotonic() + _Slice.seconds
        if (others := min(Cores.count, MOST_THREADS, len(waiting)) - 1) < 1 or not _Slice.seconds:
            advance(deadline)
        else:
            with ThreadPoolExecutor(others) as pool:
                helpers = [pool.submit(advance, deadline) for _ in range(others)]
                advance(deadline)
            for helper in helpers:
                helper.result()
        yield sum(map(mul, done, shares)) / sum(shares)
    return [results[index] for index in range(len(works))]


def run_pair(first: Work[Result], second: Work[Item], share: float) -> Work[tuple[Result, Item]]:
    """Run two unlike pieces of work at once. `share` is the first one's part of the time."""
    works: list[Work[Any]] = [first, second]
    one, other = yield from run_parallel(works, [share, 1 - share])
    return one, other


def run_during_end_of(first: Work[Result], second: Work[Item]) -> Work[tuple[Result, Item]]:
    """Do `second` along with the last fifth of `first`, where a search leaves other cores idle."""
    try:
        while (done := next(first)) < 0.8:
            yield done
    except StopIteration as stop:
        return stop.value, (yield from _within(second, 0.8, 1))
    return (yield from _within(run_pair(first, second, 0.5), 0.8, 1))


def map_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> Work[list[Result]]:
    def call(item: Item) -> Work[Result]:
        yield from ()
        return function(item)

    return run_parallel(list(map(call, items)))
