"""What a document needs of its codecs, whichever library provides them."""

from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np

from .....sorting.arrays import AnyArray, Int64s
from .....sorting.work import SortError
from ....images import ImageStore

Wanted: TypeAlias = dict[str, tuple[int, np.dtype[Any], int]]


class Draco(Protocol):
    """A Draco codec compresses one primitive at a time."""

    def decode(self, data: bytes, wanted: Wanted) -> tuple[Int64s, dict[str, AnyArray]]:
        """Return the triangles, and the attributes by name.

        `wanted` gives each one's id, type and width.
        """

    def encode(
        self, triangles: Int64s, attributes: dict[str, AnyArray], bits: dict[str, int]
    ) -> tuple[bytes, dict[str, int]]:
        """Return the data and the attributes' ids. Triangles and vertices keep their order.

        `bits` quantizes POSITION, NORMAL and TEXCOORD_0. All else is kept exactly.
        """


class Meshopt(Protocol):
    """A meshopt codec compresses one buffer view at a time."""

    def decode(self, data: bytes, mode: str, count: int, stride: int) -> bytes: ...

    def unfilter(self, data: bytes, name: str, stride: int) -> bytes: ...

    def encode(self, data: bytes, mode: str, stride: int) -> bytes: ...


@dataclass(frozen=True, kw_only=True)
class Codecs:
    """The mesh codecs raise ValueError for data that they cannot read."""

    images: ImageStore = field(default_factory=ImageStore)
    draco: Draco | None = None
    meshopt: Meshopt | None = None


def missing(compression: str, package: str, extra: str) -> SortError:
    return SortError(
        f"The file is compressed with {compression}, which needs the package '{package}'. Install "
        f'it with pip install "transparency-sort[{extra}]", or sort before you compress.'
    )
