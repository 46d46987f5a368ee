"""Plan many meshes: copies only once, and the small ones in several processes.

Threads gain nothing on small meshes, whose time goes in the interpreter.
"""

import time
from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Generic

from ...sorting.work import Cores, Result, Work, run_serial, run_to_end
from ..report.wording import prefix_errors
from .child import Parent
from .pool import LOST, POLL_SECONDS, Pool

# Larger meshes keep the cores busy by themselves, and several at once would take much memory.
SMALL = 20_000
# About what any plan takes, in triangles, for showing progress.
FIXED_COST = 10_000
# A helper pays for its start from this many tasks.
TASKS_A_HELPER, MOST_HELPERS = 8, 7
# Very many tasks go to the helpers in bundles, of which each process gets at least this many.
BUNDLES_A_PROCESS, LARGEST_BUNDLE = 100, 16


@dataclass(frozen=True)
class MeshTask(Generic[Result]):
    name: str  # of its object
    begin: Callable[[], Work[Result]]  # must be fit for pickle
    cache_key: Hashable  # tasks in which it is equal share one result
    triangles: int
    lasting_key: Hashable = None  # equal for the same task in another run on the same input


def run_tasks(
    tasks: Sequence[MeshTask[Result]],
    on_begin: Callable[[str], None] = lambda name: None,
    known: dict[Hashable, Result] | None = None,
) -> Work[list[Result]]:
    """Return each task's result. `on_begin` hears the name of each that this process takes.

    `known` holds the results of other runs by their lasting keys, and gets the new ones.
    """
    if known is None:
        return (yield from _run_all(tasks, on_begin))
    new = [task for task in tasks if task.lasting_key not in known]
    results = yield from _run_all(new, on_begin)
    known.update(zip((task.lasting_key for task in new), results, strict=True))
    return [known[task.lasting_key] for task in tasks]


def _run_all(
    tasks: Sequence[MeshTask[Result]], on_begin: Callable[[str], None]
) -> Work[list[Result]]:
    results: dict[Hashable, Result] = {}

    def run_here(task: MeshTask[Result]) -> Work[None]:
        on_begin(task.name)
        with prefix_errors(task.name):
            results[task.cache_key] = yield from task.begin()

    first: dict[Hashable, MeshTask[Result]] = {}
    unique = [task for task in tasks if first.setdefault(task.cache_key, task) is task]
    small = [task for task in unique if task.triangles < SMALL]
    helpers = min(Cores.count - 1, len(small) // TASKS_A_HELPER, MOST_HELPERS)
    works, costs = [], []
    if helpers:
        works.append(_with_helpers(small, helpers, run_here, results))
        costs.append(sum(FIXED_COST + task.triangles for task in small) / (helpers + 1))
    for task in unique:
        if not helpers or task.triangles >= SMALL:
            works.append(run_here(task))
            costs.append(FIXED_COST + task.triangles)
    yield from run_serial(works, costs)
    return [results[task.cache_key] for task in tasks]


def _with_helpers(
    tasks: list[MeshTask[Result]],
    helpers: int,
    run_here: Callable[[MeshTask[Result]], Work[None]],
    results: dict[Hashable, Result],
) -> Work[None]:
    """Fill in the results along with the helpers. What one of them loses is done here."""
    size = min(len(tasks) // (BUNDLES_A_PROCESS * (helpers + 1)) + 1, LARGEST_BUNDLE)
    bundles = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    lost: list[int] = []

    def own_share() -> Work[None]:
        while len(results) < len(tasks):
            number = lost.pop() if lost else pool.take()
            if number is None:
                time.sleep(POLL_SECONDS)
            else:
                yield from run_serial(list(map(run_here, bundles[number])))
            yield 0.0

    with ExitStack() as stack:
        remote = [partial(_run_in_child, [task.begin for task in own]) for own in bundles]
        pool = stack.enter_context(Pool(remote, helpers, cores=1, runs_files=False))
        stack.callback(setattr, Cores, "count", Cores.count)
        Cores.count -= helpers
        polled_at = 0.0
        for _ in stack.enter_context(closing(own_share())):
            if time.monotonic() < polled_at + POLL_SECONDS:
                continue
            polled_at = time.monotonic()
            for number, kind, value in pool.poll():
                if kind == LOST:
                    lost.append(number)
                else:
                    keys = (task.cache_key for task in bundles[number])
                    results.update(zip(keys, value, strict=True))
            yield len(results) / len(tasks)


def _run_in_child(begins: list[Callable[[], Work[Result]]], _parent: Parent) -> list[Result]:
    return [run_to_end(begin()) for begin in begins]
