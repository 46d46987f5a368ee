"""How many processes this computer has room for."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from ..sorting.work import Cores

# A process needs about this much for itself, and this many times the size of its file.
_BASE_BYTES = {"fast": 500e6, "balanced": 600e6, "best": 2000e6}
_TIMES_THE_FILE = 60
_SHARE_OF_MEMORY = 0.6


def processes_for(largest_file: int, quality: str) -> int:
    each = _BASE_BYTES[quality] + _TIMES_THE_FILE * largest_file
    return max(min(Cores.count, int(_SHARE_OF_MEMORY * _memory() / each)), 1)


def _memory() -> int:
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()  # stays 0 where the firmware does not say
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value or 4 << 30
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # a container may have a lower limit
        return min(installed, int(Path("/sys/fs/cgroup/memory.max").read_bytes()))
    return installed
