"""Spread a batch over processes, with the files and the log that one process would give."""

import argparse
import ctypes
import os
import sys
import time
from collections import deque
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..formats.registry import format_of
from ..pipeline.job import Job
from ..pipeline.processes.pool import LOST, POLL_SECONDS, Message, Pool
from ..pipeline.processes.staging import made_if_missing
from ..pipeline.processes.stopping import check_stop
from ..sorting.work import Cores
from .console import Progress, say
from .file_report import FileReport
from .one_file import run_one
from .worker import LINE, PROGRESS, TURN, run_in_worker

_CRASH = "The process that worked on it ended unexpectedly, perhaps out of memory. Try --jobs 1."
# A process needs about this much for itself, and this many times the size of its file.
_BASE_BYTES = {"fast": 500e6, "balanced": 600e6, "best": 2000e6}
_TIMES_THE_FILE = 60
_SHARE_OF_MEMORY = 0.6


class Scheduler:
    """A scheduler prints each file's lines in order, and lets one process write at a time."""

    def __init__(
        self, files: list[tuple[Path, Job]], arguments: argparse.Namespace, progress: Progress
    ) -> None:
        self._files = files
        self._arguments = arguments
        self._progress = progress
        self._lines = [deque[tuple[str, bool]]() for _ in files]  # text, and whether it is an error
        self._reports: dict[int, FileReport] = {}
        self._wanting_to_write: set[int] = set()
        self._writer: int | None = None

    def run(self, processes: int) -> list[FileReport]:
        """Return a report for each file. With one process, all is done in this one."""
        tasks = [partial(run_in_worker, *file, self._arguments) for file in self._files]
        workers = processes if processes > 1 else 0
        # The folders are made here, or a worker that fails would remove another's.
        written = [path for _, job in self._files for path in (job.output, job.picture) if path]
        folders = [path.parent for path in written if workers]
        cores = max(Cores.count // processes, 1)
        with made_if_missing(*folders), Pool(tasks, workers, cores, runs_files=True) as pool:
            for number, (source, job) in enumerate(self._files):
                self._follow(pool, number)
                if number not in self._reports:
                    show = partial(self._progress.show, number)
                    self._reports[number] = run_one(source, job, self._arguments, show)
                    self._progress.done[number] = 1.0
        return [self._reports[number] for number in range(len(self._files))]

    def _follow(self, pool: Pool, current: int) -> None:
        """Print a file's lines until it is done, or no worker is left. Later files' lines wait."""
        self._print_lines(current)
        while current not in self._reports and pool.has_children:
            time.sleep(POLL_SECONDS)
            check_stop()
            for message in pool.poll():
                self._handle(message)
                self._print_lines(current)
                if (message.task, message.kind) == (current, PROGRESS):
                    self._progress.show(current, message.value)
            self._grant_turn(pool)

    def _print_lines(self, number: int) -> None:
        while self._lines[number]:
            text, is_error = self._lines[number].popleft()
            say(text, sys.stderr if is_error else None)

    def _handle(self, message: Message) -> None:
        number, kind, value = message
        source, job = self._files[number]
        if kind == LINE:
            self._lines[number].append(value)
        elif kind == PROGRESS:
            self._progress.done[number] = value
        elif kind == TURN:
            self._wanting_to_write.add(number)
        elif kind == LOST:
            self._lines[number].append((f"Error: {source}: {_CRASH}", True))
            self._finish(number, FileReport(str(source), None, error=_CRASH))
        else:
            report, protected = value
            job.protected.update(protected)
            self._finish(number, report)

    def _finish(self, number: int, report: FileReport) -> None:
        self._reports[number] = report
        self._progress.done[number] = 1.0
        self._wanting_to_write.discard(number)
        if self._writer == number:
            self._writer = None

    def _grant_turn(self, pool: Pool) -> None:
        """Let the next worker write, if none is writing. Outputs may share files."""
        for number in sorted(self._wanting_to_write):
            _, job = self._files[number]
            # The names of companion files depend on those that were written before.
            has_companions = job.output and format_of(job.output).has_companion_files
            earlier = range(number if has_companions else 0)
            if self._writer is None and all(other in self._reports for other in earlier):
                self._writer = number
                self._wanting_to_write.remove(number)
                pool.answer(number, job.protected)


def processes_for(largest_file: int, quality: str) -> int:
    each = _BASE_BYTES[quality] + _TIMES_THE_FILE * largest_file
    return max(min(Cores.count, int(_SHARE_OF_MEMORY * _memory() / each)), 1)


def _memory() -> int:
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()  # stays 0 where the firmware does not say
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value or 4 << 30
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # a container may have a lower limit
        return min(installed, int(Path("/sys/fs/cgroup/memory.max").read_bytes()))
    return installed
