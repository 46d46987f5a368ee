"""Work on one file of a batch in a child process, and keep the parent informed."""

import argparse
import io
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

from ..formats.paths import ProtectedFiles
from ..pipeline.job import Job
from ..pipeline.processes.child import Parent
from .file_report import FileReport
from .one_file import run_one

LINE, PROGRESS, TURN = "line", "progress", "turn"  # the kinds of message
PROGRESS_SECONDS = 0.1


def run_in_worker(
    source: Path, job: Job, arguments: argparse.Namespace, parent: Parent
) -> tuple[FileReport, ProtectedFiles]:
    """Return the file's report, and the files that are now known to be protected."""
    last_sent = 0.0

    def send_progress(done: float) -> None:  # that is also how it learns when to stop
        nonlocal last_sent
        if time.monotonic() > last_sent + PROGRESS_SECONDS:
            parent.send(PROGRESS, done)
            last_sent = time.monotonic()

    def await_turn() -> None:
        parent.send(TURN)
        job.protected.update(parent.receive())

    with redirect_stdout(_Relay(parent, False)), redirect_stderr(_Relay(parent, True)):
        report = run_one(source, replace(job, await_turn=await_turn), arguments, send_progress)
    return report, job.protected


class _Relay(io.StringIO):
    """A relay sends each line that is printed to the parent."""

    def __init__(self, parent: Parent, is_error: bool) -> None:
        super().__init__()
        self._parent = parent
        self._is_error = is_error
        self._unfinished = ""

    def write(self, text: str) -> int:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in lines:
            self._parent.send(LINE, (line, self._is_error))
        return len(text)
