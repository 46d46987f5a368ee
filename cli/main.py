"""The headless job's arguments and entry points. Blender is loaded only for files that need it."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from ..pipeline.stopping import Stopped, stoppable
from .arguments import parse
from .batch import run_batch
from .console import say
from .machine import blender_program

DONE, OVER_MAX_ERROR, BAD_INPUT = 0, 1, 2


def main(arguments: list[str]) -> int:
    """Run a job and return its exit status."""
    try:
        parsed = parse(arguments)
    except SystemExit as stop:
        return DONE if not stop.code else BAD_INPUT
    try:
        with stoppable():
            files = run_batch(parsed)
    except Stopped as stop:
        say("Stopped. Files that were not finished are as they were.", sys.stderr)
        return stop.status
    if files is None or any(file["error"] for file in files):
        return BAD_INPUT
    return OVER_MAX_ERROR if any(file["over_max_error"] for file in files) else DONE


def run_and_exit() -> NoReturn:
    """For headless.py and the `transparency-sort` command."""
    if blender_program():
        sys.exit(main(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []))
    leave(main(sys.argv[2:] if sys.argv[1:2] == ["--"] else sys.argv[1:]))


def leave(status: int) -> NoReturn:
    """At once: some bpy wheels crash while the interpreter shuts down, which hides the status."""
    if (bpy := sys.modules.get("bpy")) and Path(bpy.app.tempdir).name.startswith("blender_"):
        shutil.rmtree(bpy.app.tempdir, ignore_errors=True)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):  # the reader of a pipe may be gone
            stream.flush()
    os._exit(status)
