"""Start a child process in isolation, and exchange messages with it. No other module starts one.

Messages are appended to files. Unlike a pipe, a file can be read on every system without waiting
and without a thread, and a message that was cut short is simply never delivered.
"""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...host import blender_program, exit_at_once, running_blender
from ...sorting.work import Cores
from .stopping import Stopped, stoppable, watchdog

READY, RESULT = "ready", "result"
_LENGTH_BYTES = 8
_SECONDS_TO_STOP = 0.2  # less than the parent has, which waits for its children
# The child starts with the standard library alone on its path, so nothing can shadow that. It
# loads numpy and this package from the very files that the parent has, whatever the path says.
_START = """
import importlib, importlib.util, json, sys, types
setup = json.loads(sys.stdin.buffer.readline())
sys.path += [folder for folder in setup["path"] if folder not in sys.path]
sys.dont_write_bytecode, sys.pycache_prefix = setup["bytecode"]
for name, file in setup["packages"].items():
    if name not in sys.modules:
        top = name.partition(".")[0]
        sys.modules.setdefault(top, types.ModuleType(top))
        spec = importlib.util.spec_from_file_location(name, file)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
importlib.import_module(setup["module"]).serve(setup)
"""


class _Mailbox:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._delivered = 0  # bytes

    def put(self, message: object) -> None:
        data = pickle.dumps(message)
        with self.path.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(len(data).to_bytes(_LENGTH_BYTES) + data)

    def take(self) -> Any:
        """Return the next message, or None if no whole one has arrived."""
        with self.path.open("rb") as file:
            file.seek(self._delivered)
            length = int.from_bytes(header := file.read(_LENGTH_BYTES))
            if len(header) < _LENGTH_BYTES or len(data := file.read(length)) < length:
                return None
            self._delivered = file.tell()
        return pickle.loads(data)


class Child:
    """This is the parent's end of a child process, which runs one task after another."""

    def __init__(self, folder: Path, cores: int, may_need_blender: bool) -> None:
        """Start the process. `folder` is an empty one, for its mailboxes."""
        self._inbox, self._outbox = _Mailbox(folder / "to_parent"), _Mailbox(folder / "to_child")
        self._inbox.path.touch()
        self._outbox.path.touch()
        self._process = subprocess.Popen(
            _command(may_need_blender),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            # It has a group of its own, so that Ctrl-C reaches only the parent.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
            | getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._write(json.dumps(_setup(folder, cores)).encode() + b"\n")

    def send(self, message: object) -> None:
        try:
            self._outbox.put(message)
        except OSError:  # the disk is full, and the child would wait for ever
            self.kill()
        self._write(b"!")  # the child sleeps until it has read one byte for each message

    def receive(self) -> Iterator[tuple[str, Any]]:
        """Yield the kind and the value of each message that has arrived."""
        return iter(self._inbox.take, None)

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def ask_to_stop(self) -> None:
        """Let the child unwind and clean up. Windows has no signal for that."""
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(OSError):
            self._outbox.path.unlink()

    def kill(self) -> None:
        self._process.kill()

    def wait(self) -> None:
        self._process.wait()

    def _write(self, data: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError):  # it has ended, which `has_ended` will say
            self._process.stdin.write(data)


def _command(may_need_blender: bool) -> list[str]:
    if may_need_blender and (blender := blender_program()):
        flags = [f for f in ("--factory-startup", "--python-use-system-env") if f in sys.argv]
        return [blender, "-b", *flags, "--python-expr", _START]
    bpy = running_blender()
    # -I keeps out the current folder and the environment, and -S all packages but the parent's.
    isolated = "-I", "-S", "-X", f"utf8={sys.flags.utf8_mode}"
    return [sys.executable, *(bpy.app.python_args if bpy else ()), *isolated, "-c", _START]


def _setup(folder: Path, cores: int) -> dict[str, Any]:
    """Return what `_START` and `serve` need to know."""
    path = [str(entry) for entry in sys.path if os.path.isabs(entry)]  # "" is the current folder
    if bpy := running_blender():  # this folder of Blender's has a `bpy` that would hide the wheel
        path = [entry for entry in path if Path(entry) != Path(bpy.utils.__file__).parents[2]]
    package = __name__.rsplit(".", 3)[0]
    return {
        "path": path,
        "bytecode": [sys.dont_write_bytecode, sys.pycache_prefix],
        "packages": {"numpy": np.__file__, package: sys.modules[package].__file__},
        "module": __name__,
        "folder": str(folder),
        "cores": cores,
    }


class Parent:
    """This is the child's end. Its methods raise Stopped once the parent wants no more."""

    def __init__(self, folder: Path) -> None:
        self._inbox, self._outbox = _Mailbox(folder / "to_child"), _Mailbox(folder / "to_parent")
        self._process_id = os.getppid()

    def has_lost_interest(self) -> bool:
        return not self._inbox.path.exists() or os.getppid() != self._process_id

    def send(self, kind: str, value: object = None) -> None:
        if self.has_lost_interest():
            raise Stopped(0)
        self._outbox.put((kind, value))

    def receive(self) -> Any:
        """Wait for the next message."""
        if sys.stdin.buffer.read(1):
            with suppress(FileNotFoundError):
                return self._inbox.take()
        raise Stopped(0)


def serve(setup: dict[str, Any]) -> NoReturn:
    """Run the tasks that the parent sends. Each is a function that takes the `Parent`."""
    Cores.count = setup["cores"]
    parent = Parent(Path(setup["folder"]))
    try:
        with stoppable(), watchdog(_SECONDS_TO_STOP, exit_at_once, parent.has_lost_interest):
            parent.send(READY)
            while True:
                task = parent.receive()
                parent.send(RESULT, task(parent))
    finally:  # whatever went wrong, the parent only needs to see the process end
        exit_at_once(0)
