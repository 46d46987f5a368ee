"""Plan many meshes: each kind once, and the small ones in several processes. Needs no bpy.

Threads gain nothing on small meshes, whose time goes in the interpreter. Helpers take tasks from a
scratch folder, so nothing here waits for them, and whatever they leave undone is done here.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from ..sorting.work import Cores, Result, Work, run_serial, run_to_end, without_progress
from .report import prefix_errors

# Larger meshes keep the cores busy by themselves, and several at once would take much memory.
SMALL = 20_000
# About what any plan takes, in triangles, for showing progress.
FIXED_COST = 10_000
# A helper pays for its start from this many tasks.
TASKS_A_HELPER, MOST_HELPERS = 8, 7
# Loads this package under its present name, wherever that came from, and calls a module's `serve`.
START = """
import importlib, importlib.util, json, sys, types
setup = json.loads(sys.stdin.readline())
name = setup["name"]
sys.path += setup["path"]  # at the end, as the wheel adds a folder that would hide its own bpy
sys.modules.setdefault(top := name.partition(".")[0], types.ModuleType(top))
spec = importlib.util.spec_from_file_location(name, setup["package"])
sys.modules[name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[name])
importlib.import_module(name + ".sorting.work").Cores.count = setup["cores"]
importlib.import_module(name + "." + setup["module"]).serve(setup)
"""


def setup_for(module: str, cores: int) -> dict[str, Any]:
    """The line of JSON that START reads."""
    return {
        "name": __name__.rsplit(".", 2)[0],
        "package": str(Path(__file__).resolve().parents[1] / "__init__.py"),
        "path": list(map(str, sys.path)),
        "module": module,
        "cores": cores,
    }


@dataclass(frozen=True, kw_only=True)
class Task(Generic[Result]):
    name: str  # of its object
    begin: Callable[[], Work[Result]]  # must be fit for pickle
    likeness: Hashable  # tasks in which it is equal share one result
    triangles: int


def each_once(
    tasks: Sequence[Task[Result]], on_begin: Callable[[str], None] = lambda name: None
) -> Work[list[Result]]:
    def here(task: Task[Result]) -> Work[Result]:
        on_begin(task.name)
        with prefix_errors(task.name):
            return (yield from task.begin())

    first: dict[Hashable, Task[Result]] = {}
    distinct = [task for task in tasks if first.setdefault(task.likeness, task) is task]
    small = [task for task in distinct if task.triangles < SMALL]
    helpers = min(Cores.count - 1, len(small) // TASKS_A_HELPER, MOST_HELPERS)
    small = small if helpers and sys.executable else []
    rest = [task for task in distinct if task.triangles >= SMALL] if small else distinct
    costs = [[FIXED_COST + task.triangles for task in part] for part in (small, rest)]
    parts = _with_helpers(small, helpers, here), run_serial(list(map(here, rest)), costs[1])
    found = yield from run_serial(parts, [sum(costs[0]) / (helpers + 1), sum(costs[1])])
    results = dict(zip((task.likeness for task in small + rest), found[0] + found[1], strict=True))
    return [results[task.likeness] for task in tasks]


def _with_helpers(
    tasks: list[Task[Result]], count: int, here: Callable[[Task[Result]], Work[Result]]
) -> Work[list[Result]]:
    if not tasks:
        return []
    results: dict[int, Result] = {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        for number, task in enumerate(tasks):
            with suppress(OSError):
                (folder / f"{number}.task").write_bytes(pickle.dumps(task.begin))
            yield 0.0
        with _helpers(count, folder, len(tasks)) as helpers:
            for number, task in enumerate(tasks):  # the helpers start from the other end
                if _claim(folder, number):
                    results[number] = yield from without_progress(here(task))
                    yield (len(results) + len(list(folder.glob("*.result")))) / len(tasks)
            while any(helper.poll() is None for helper in helpers):
                time.sleep(0.005)
                yield 1.0
        for number in (number for number in range(len(tasks)) if number not in results):
            if (result := folder / f"{number}.result").exists():
                results[number] = pickle.loads(result.read_bytes())
            else:
                results[number] = yield from without_progress(here(tasks[number]))
            yield 1.0
    return [results[number] for number in range(len(tasks))]


@contextmanager
def _helpers(count: int, folder: Path, tasks: int) -> Iterator[list["subprocess.Popen[bytes]"]]:
    setup = {**setup_for("pipeline.processes", 1), "folder": str(folder), "tasks": tasks}
    helpers = []
    with ExitStack() as stack:
        stack.callback(setattr, Cores, "count", Cores.count)
        Cores.count = max(Cores.count - count, 1)
        for _ in range(count):
            with suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-c", START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
                stack.callback(helper.wait)
                stack.callback(helper.kill)
                helpers.append(helper)
                assert helper.stdin
                with helper.stdin:
                    helper.stdin.write(json.dumps(setup).encode() + b"\n")
        yield helpers


def _claim(folder: Path, number: int) -> bool:
    """Only one process can make the folder."""
    with suppress(OSError):
        (folder / f"{number}.claim").mkdir()
        return True
    return False


def serve(setup: dict[str, Any]) -> None:
    folder = Path(setup["folder"])
    for number in (number for number in reversed(range(setup["tasks"])) if _claim(folder, number)):
        begin = pickle.loads((folder / f"{number}.task").read_bytes())
        (draft := folder / f"{number}.draft").write_bytes(pickle.dumps(run_to_end(begin())))
        os.replace(draft, folder / f"{number}.result")
