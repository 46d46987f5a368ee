"""How far an object may be changed, when something else in its file refers to it."""

from enum import IntEnum
from typing import NamedTuple


class Freedom(IntEnum):
    """Each level allows all that the levels below it do."""

    NONE = 0
    ORDER = 1  # its triangles may change places within each draw call
    SORT = 2  # any remedy but a join
    ALL = 3


class Restriction(NamedTuple):
    """A restriction limits the freedom, for a reason that reads well after "as"."""

    freedom: Freedom = Freedom.ALL
    reason: str = ""


FREE = Restriction()
