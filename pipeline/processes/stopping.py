"""Stop the command soon after Ctrl-C or a request to terminate, and leave nothing behind.

A signal is only noted, and the work unwinds when it next reports progress. If that takes too long,
as within one of Blender's importers, a watchdog cleans up in its place and ends the process.
"""

import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

# Windows also has Ctrl-Break, and the others a terminal that closes.
_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")]
_POLL_SECONDS = 0.05
_received: list[int] = []
_cleanups: list[Callable[[], object]] = []
# The watchdog waits for this, so hold it while files are neither as they were nor as they will be.
uninterrupted = threading.RLock()


class Stopped(BaseException):
    """It unwinds the command after a signal. It is no Exception, so no handler swallows it."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def check_stop() -> None:
    """Raise Stopped if a signal has come."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def stoppable() -> Iterator[None]:
    """Note the signals within the block, for `check_stop`. Only the main thread can catch them."""
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        stack.callback(_received.clear)
        for number in _SIGNALS:
            old = signal.getsignal(number)
            if is_main and (old != signal.SIG_IGN or number == signal.SIGINT):
                stack.callback(signal.signal, number, signal.SIG_DFL if old is None else old)
                signal.signal(number, lambda own, _frame: _received.append(own))
        yield


@contextmanager
def cleaning_up(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call this after the block, however it ends. The watchdog may call it a second time."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        try:
            cleanup()
        finally:
            _cleanups.remove(cleanup)


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield a folder in the system's temporary one, which the watchdog also knows of."""
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    with cleaning_up(folder.cleanup):
        yield Path(folder.name)


@contextmanager
def watchdog(
    seconds: float, end: Callable[[int], NoReturn], is_unwanted: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """Clean up and call `end` with an exit status, if the block outlasts a signal by this long.

    It also does so once `is_unwanted` says yes. Only the owner of the process may use this.
    """
    has_ended = threading.Event()
    # Python runs a handler only between two of its own steps, but writes to this socket at once.
    reader, writer = socket.socketpair()

    def signal_number() -> int | None:
        with suppress(OSError):
            return next((number for number in reader.recv(256) if number in _SIGNALS), None)
        return 0 if is_unwanted() else None

    def watch() -> None:
        while (number := signal_number()) is None:
            if has_ended.wait(_POLL_SECONDS):
                return
        if not has_ended.wait(seconds):
            with uninterrupted:
                for cleanup in _cleanups[::-1]:
                    with suppress(OSError):
                        cleanup()
                end(Stopped(number).status)

    with reader, writer, ExitStack() as stack:
        reader.setblocking(False)
        writer.setblocking(False)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(has_ended.set)
        yield
