"""Draw on several cores. Images are decoded in between, by the calling thread alone.

Only that thread may use Blender's decoder, and decoding one image can release others.
"""

from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from functools import cached_property
from typing import Any

from ..sorting.work import Result, Work, run_parallel, run_serial, without_progress


class own_property(cached_property[Result]):
    """It is a cached property of an object that one thread has to itself."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        super().__init__(function)
        self.lock = nullcontext()  # before Python 3.12, all objects of a class share a lock


class _NotAlone(Exception):
    """A task has to begin again, with no other thread at work."""


class _Threads:
    are_running = False


def require_being_alone() -> None:
    if _Threads.are_running:
        raise _NotAlone


def side_by_side(tasks: Sequence[Callable[[], Work[Result]]]) -> Work[list[Result]]:
    """List the results of tasks, each of which must be safe to break off and to begin again."""
    if len(tasks) < 2 or _Threads.are_running:
        return (yield from run_serial([task() for task in tasks]))
    results: dict[int, Result] = {}
    broken_off: list[int] = []

    def attempt(number: int) -> Work[None]:
        try:
            if not broken_off:  # or it would probably want the same image
                results[number] = yield from tasks[number]()
        except _NotAlone:
            broken_off.append(number)

    while waiting := [number for number in range(len(tasks)) if number not in results]:
        with closing(run_parallel(list(map(attempt, waiting)))) as work:
            while _advance(work):
                yield len(results) / len(tasks)
        while broken_off:
            number = broken_off.pop()
            results[number] = yield from without_progress(tasks[number]())
    return [results[number] for number in range(len(tasks))]


def _advance(work: Work[Any]) -> bool:
    _Threads.are_running = True
    try:
        return next(work, None) is not None
    finally:
        _Threads.are_running = False
