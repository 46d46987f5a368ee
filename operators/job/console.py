"""Print to whatever console there is."""

import sys
from typing import TextIO


def say(text: str, stream: TextIO | None = None) -> None:
    """Print one line. Names come from users' files, so they must not steer the terminal."""
    stream = stream or sys.stdout
    if stream is None:  # a Windows program that was started without a console
        return
    plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
