"""What a document needs of its codecs, whichever library provides them."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from ....sorting.arrays import AnyArray, Int64s
from ....sorting.work import SortError
from ...images import ImageDecoder

Wanted: TypeAlias = dict[str, tuple[int, np.dtype[Any], int]]


class Draco(Protocol):
    def decode(self, data: bytes, wanted: Wanted) -> tuple[Int64s, dict[str, AnyArray]]:
        """Triangles, and attributes by name. `wanted` gives each one's id, type and width."""

    def encode(
        self, triangles: Int64s, attributes: dict[str, AnyArray], bits: dict[str, int]
    ) -> tuple[bytes, dict[str, int]]:
        """Keeps the order of triangles and of vertices. Returns the data and the attributes' ids.

        `bits` quantizes POSITION, NORMAL and TEXCOORD_0; all else is kept exactly.
        """


class Meshopt(Protocol):
    def decode(self, data: bytes, mode: str, count: int, stride: int) -> bytes: ...

    def unfilter(self, data: bytes, name: str, stride: int) -> bytes: ...

    def encode(self, data: bytes, mode: str, stride: int) -> bytes: ...


@dataclass(frozen=True, kw_only=True)
class Codecs:
    """Mesh codecs raise ValueError for data that they cannot read."""

    image: ImageDecoder = lambda data: None
    draco: Draco | None = None
    meshopt: Meshopt | None = None


def missing(compression: str, package: str) -> SortError:
    return SortError(
        f"The file is compressed with {compression}, which needs the package '{package}'. Install "
        'it with pip install "transparency-sort[compressed]", or sort before you compress.'
    )
