"""Let Ctrl-C and a request to terminate unwind the command, so that it cleans up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Windows also has Ctrl-Break, and the others a terminal that closes.
_SIGNALS = "SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"
_received: list[int] = []


class Stopped(BaseException):
    """This unwinds the command after a signal.

    It is no Exception, so that no handler swallows it.
    """

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def check_stop() -> None:
    """Raise Stopped if a signal has come.

    Blender's operators turn any exception into their own, so the request is also remembered.
    """
    if _received:
        raise Stopped(_received[0])


def _on_signal(number: int, _frame: object) -> None:
    if not _received:  # a second one must not break into the cleaning up
        _received.append(number)
        check_stop()


@contextmanager
def stoppable() -> Iterator[None]:
    """Make the signals raise Stopped within the block. Only the main thread can catch them."""
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        stack.callback(_received.clear)
        for name in _SIGNALS:
            if not is_main or (number := getattr(signal, name, None)) is None:
                continue
            if (old := signal.getsignal(number)) != signal.SIG_IGN or name == "SIGINT":
                stack.callback(signal.signal, number, signal.SIG_DFL if old is None else old)
                signal.signal(number, _on_signal)
        yield
