"""Spread a batch over processes, with the files and the log that one process would give.

A worker (`worker.py`) sends one line of JSON at a time, and waits for the answer. It stops, and
cleans up, when none comes: that also works on Windows, which has no signal for it.
"""

import json
import os
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..formats.paths import ProtectedFiles
from ..pipeline.processes import START, setup_for
from ..sorting.work import Cores
from .console import Progress, say
from .machine import blender_program
from .one_file import FileReport

# Blender prints lines of its own, so ours carry a mark.
MARK = "\x1etransparency-sort "
_CRASH = "The process that worked on it ended unexpectedly, perhaps out of memory. Try --jobs 1."


class Pool:
    def __init__(
        self,
        words: list[str],
        pairs: list[tuple[Path, Path | None]],
        protected: ProtectedFiles,
        progress: Progress,
    ) -> None:
        self._words, self._pairs, self._protected, self._progress = (
            words,
            pairs,
            protected,
            progress,
        )
        self._waiting = deque(range(len(pairs)))
        self._lines = [deque[tuple[str, bool]]() for _ in pairs]  # text, and whether it is an error
        self._reports: dict[int, dict[str, Any]] = {}
        self._changed = threading.Condition()
        self._writer: int | None = None
        self._stopping = False

    def run(self, processes: int) -> list[dict[str, Any]]:
        outputs = [output for _, output in self._pairs if output]
        missing = {
            folder for path in outputs for folder in path.parents if not os.path.exists(folder)
        }
        threads = [threading.Thread(target=self._work, args=[processes]) for _ in range(processes)]
        try:
            for folder in sorted(missing):  # here, or a worker that fails would remove another's
                with suppress(OSError):
                    folder.mkdir()
            for thread in threads:
                thread.start()
            for number in range(len(self._pairs)):
                self._follow(number)
        finally:
            with self._changed:
                self._stopping = True
                self._changed.notify_all()
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join()
            for folder in sorted(missing, reverse=True):
                with suppress(OSError):  # it is not empty
                    folder.rmdir()
        return [self._reports[number] for number in range(len(self._pairs))]

    def _follow(self, number: int) -> None:
        """Print a file's lines as they come. Those of later files wait."""
        while True:
            with self._changed:
                is_done = self._changed.wait_for(lambda: number in self._reports, 0.2)
            while self._lines[number]:
                text, is_error = self._lines[number].popleft()
                say(text, sys.stderr if is_error else None)
            if is_done:
                return
            if done := self._progress.done[number]:
                self._progress.show(number, done)

    def _work(self, processes: int) -> None:
        """Keep one worker busy, and start another if it ends."""
        worker = None
        while True:
            with self._changed:
                if self._stopping or not self._waiting:
                    break
                number = self._waiting.popleft()
            report = None
            with suppress(OSError):
                worker = worker or self._start(max(Cores.count // processes, 1))
                report = self._converse(worker, number)
            if report is None:
                _dismiss(worker)
                source, worker = self._pairs[number][0], None
                report = asdict(FileReport(str(source), None, error=_CRASH))
                self._lines[number].append((f"Error: {source}: {_CRASH}", True))
            with self._changed:
                self._reports[number], self._progress.done[number] = report, 1.0
                self._writer = None if self._writer == number else self._writer
                self._changed.notify_all()
        _dismiss(worker)

    def _start(self, cores: int) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-c", START]
        if blender := blender_program():
            plain = ["--factory-startup"] if "--factory-startup" in sys.argv else []
            command = [blender, "-b", *plain, "--python-expr", START]
        # In a group of its own, so that Ctrl-C reaches only this process.
        worker = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        _tell(worker, {**setup_for("cli.worker", cores), "words": self._words})
        return worker

    def _converse(self, worker: "subprocess.Popen[bytes]", number: int) -> dict[str, Any] | None:
        """Returns the file's report, unless the worker ends or is to stop."""
        source, output = self._pairs[number]
        paths = {"source": str(source), "output": output and str(output)}
        _tell(worker, {**paths, "protected": self._protected.identities})
        for line in worker.stdout or ():
            if not (text := line.partition(MARK.encode())[2]):
                continue
            kind, value = json.loads(text)
            if kind == "line":
                self._lines[number].append(tuple(value))
            elif kind == "progress":
                self._progress.done[number] = value
            elif kind == "turn":
                self._await_turn(number, in_order=bool(output and output.suffix.lower() == ".gltf"))
            elif kind == "report":
                self._protected.take_in(value.pop("protected"))
                return value
            if self._stopping:
                break
            _tell(worker, self._protected.identities if kind == "turn" else None)
        return None

    def _await_turn(self, number: int, in_order: bool) -> None:
        """Outputs may share files, so one is written at a time.

        The names of a .gltf's textures also depend on those that were written before it.
        """

        def is_free() -> bool:
            earlier = range(number if in_order else 0)
            return self._writer in (None, number) and all(k in self._reports for k in earlier)

        with self._changed:
            self._changed.wait_for(lambda: self._stopping or is_free())
            self._writer = number


def _tell(worker: "subprocess.Popen[bytes]", message: object) -> None:
    assert worker.stdin
    worker.stdin.write(json.dumps(message).encode() + b"\n")
    worker.stdin.flush()


def _dismiss(worker: "subprocess.Popen[bytes] | None") -> None:
    if worker:
        worker.communicate()
