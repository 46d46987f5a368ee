"""A process that runs the files which `pool.py` hands to it."""

import io
import json
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from ..formats.paths import ProtectedFiles
from ..pipeline.stopping import Stopped, stoppable
from .arguments import parse
from .main import leave
from .one_file import job_for, run_one
from .pool import MARK

PROGRESS_SECONDS = 0.1
_CHANNEL = sys.stdout


def serve(setup: dict[str, Any]) -> NoReturn:
    arguments = parse(setup["words"])
    with suppress(Stopped), stoppable():
        while True:
            task, protected = _answer(), ProtectedFiles()
            protected.take_in(task["protected"])
            job = job_for(arguments, task["output"] and Path(task["output"]), protected)
            job = replace(job, await_turn=partial(_await_turn, protected))
            with redirect_stdout(_Relay(False)), redirect_stderr(_Relay(True)):
                report = run_one(Path(task["source"]), job, arguments, _Pulse())
            _send("report", {**asdict(report), "protected": protected.identities})
    leave(0)


def _send(kind: str, value: object) -> None:
    try:
        print(MARK + json.dumps([kind, value]), file=_CHANNEL, flush=True)
    except OSError:
        raise Stopped(0) from None


def _answer() -> Any:
    if not (line := sys.stdin.readline()):
        raise Stopped(0)
    return json.loads(line)


def _ask(kind: str, value: object) -> Any:
    _send(kind, value)
    return _answer()


def _await_turn(protected: ProtectedFiles) -> None:
    protected.take_in(_ask("turn", None))


class _Pulse:
    """Passes on progress now and then, and so learns when to stop."""

    last = 0.0

    def __call__(self, done: float) -> None:
        if time.monotonic() > self.last + PROGRESS_SECONDS:
            _ask("progress", done)
            self.last = time.monotonic()


class _Relay(io.StringIO):
    def __init__(self, is_error: bool) -> None:
        super().__init__()
        self._is_error, self._unfinished = is_error, ""

    def write(self, text: str) -> int:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in lines:
            _ask("line", [line, self._is_error])
        return len(text)
