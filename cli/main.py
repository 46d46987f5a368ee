"""The command's entry points and its exit status."""

import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from ..host import blender_program, exit_at_once
from ..pipeline.processes.stopping import Stopped, stoppable, watchdog
from ..sorting.work import SortError
from .arguments import parse
from .batch import run_batch
from .console import say

DONE, OVER_MAX_ERROR, BAD_INPUT = 0, 1, 2
_STOPPED = "Stopped. Files that were not finished are as they were."
_SECONDS_TO_STOP = 0.45


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    try:
        parsed = parse(arguments)
    except SystemExit as stop:
        return DONE if not stop.code else BAD_INPUT
    try:
        with stoppable():
            files = run_batch(parsed)
    except SortError as error:
        say(f"Error: {error}", sys.stderr)
        return BAD_INPUT
    except Stopped as stop:
        say(_STOPPED, sys.stderr)
        return stop.status
    if any(file.error for file in files):
        return BAD_INPUT
    return OVER_MAX_ERROR if any(file.over_max_error for file in files) else DONE


def run_and_exit() -> NoReturn:
    """Run the command with this process's arguments, for headless.py and `transparency-sort`."""
    if blender_program():
        arguments = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
        sys.exit(run_as_process(arguments))
    exit_at_once(run_as_process(sys.argv[2:] if sys.argv[1:2] == ["--"] else sys.argv[1:]))


def run_as_process(arguments: list[str]) -> int:
    """Run the command in a process that it has to itself, and end that if it is slow to stop."""
    # A large file makes millions of objects, which Python would search for cycles again and again.
    gc.set_threshold(50_000)
    errors = None
    with suppress(OSError):
        errors = os.dup(2)  # the usual one is silenced while Blender imports or exports

    def end(status: int) -> NoReturn:
        if errors is not None:
            with suppress(OSError):
                os.write(errors, f"{_STOPPED}\n".encode())
        exit_at_once(status)

    with stoppable(), watchdog(_SECONDS_TO_STOP, end):
        return main(arguments)
