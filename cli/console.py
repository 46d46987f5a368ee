"""Print to whatever console there is."""

import shutil
import sys
import time
import unicodedata
from contextlib import suppress
from operator import mul
from typing import TextIO

from ..sorting.work import in_percent

BAR_CELLS = 20
# A log only has to show that a long job is alive.
LOG_SECONDS = 60.0


class _Bar:
    line = ""  # that it shows now


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    if stream is not None:  # a Windows program may be started without a console
        _wipe_bar()
        with suppress(OSError):  # the work goes on if its reader, such as `head`, has left
            print(_harmless(text, stream), file=stream, flush=True)


def _harmless(text: str, stream: TextIO) -> str:
    """Escape all that is not printable.

    Names come from users' files, so they must not steer the terminal.
    """
    plain = "".join(
        letter
        if letter.isprintable() or unicodedata.category(letter) == "Zs"
        else ascii(letter)[1:-1]
        for letter in text
    )
    encoding = stream.encoding or "utf-8"
    return plain.encode(encoding, "backslashreplace").decode(encoding)


def _wipe_bar() -> None:
    if _Bar.line:  # with spaces, since not every console knows escape codes
        print(f"\r{' ' * _cells(_Bar.line)}\r", end="", flush=True)
        _Bar.line = ""


def _cells(text: str) -> int:
    """Count the cells that a text takes in a terminal, where some letters are double width."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


class Progress:
    """Progress shows a whole batch: as one bar in a terminal, and now and then in a log."""

    def __init__(self, names: list[str], shares: list[int]) -> None:
        self._names = names
        self._shares = shares
        self.done = [0.0] * len(names)
        self._began = self._last_said = time.monotonic()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_error: object) -> None:
        _wipe_bar()

    def show(self, file: int, done: float) -> None:
        self.done[file] = done
        now = time.monotonic()
        total = sum(map(mul, self.done, self._shares)) / sum(self._shares)
        if sys.stdout is not None and sys.stdout.isatty():
            self._draw(self._names[file], total, now - self._began)
        elif now - self._last_said > LOG_SECONDS:
            self._last_said = now
            say(f"  Still working on {self._names[file]}; {in_percent(total)} of the job is done.")

    def _draw(self, name: str, total: float, seconds: float) -> None:
        left = "-:--"
        if total > 0.02:
            left = "{}:{:02}".format(*divmod(round(seconds * (1 - total) / total), 60))
        bar = "#" * int(BAR_CELLS * total)
        line = _harmless(
            f"[{bar:-<{BAR_CELLS}}] {in_percent(total):>5}  {left} left  {name}", sys.stdout
        )
        room = shutil.get_terminal_size().columns - 1
        while line and _cells(line) > room:  # a line that wraps cannot be drawn over
            line = line[:-1]
        if line != _Bar.line:
            print(f"\r{line}{' ' * (_cells(_Bar.line) - _cells(line))}", end="", flush=True)
            _Bar.line = line
