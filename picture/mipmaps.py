"""Make the mipmaps of an image, as a GPU does."""

from typing import NamedTuple

import numpy as np

from ..sorting.arrays import AnyArray, Int64s, starts_of

_STRIP_BYTES = 2**20  # the sums of a strip stay in the processor's cache


class Mipmaps(NamedTuple):
    """An image's levels from `first` on, end to end. The other arrays have a value for each."""

    first: int
    texels: AnyArray  # the four bytes of RGBA as one number
    starts: Int64s
    widths: Int64s
    heights: Int64s

    @classmethod
    def of(cls, pixels: AnyArray, first: int) -> "Mipmaps":
        levels = levels_of(pixels)[first:]
        heights, widths = np.array([level.shape[:2] for level in levels], np.int64).T
        texels = np.concatenate([level.ravel() for level in levels])
        return cls(first, texels.view("<u4"), starts_of(widths * heights), widths, heights)


def levels_of(pixels: AnyArray) -> list[AnyArray]:
    """List (rows, columns) or (rows, columns, RGBA) bytes, and their halves down to one texel."""
    levels = [pixels]
    while max((finer := levels[-1]).shape[:2]) > 1:
        rows = 2 * max(_STRIP_BYTES // finer[0].size // 2, 1)
        tops = range(0, max(len(finer) - 1, 1), rows)
        levels.append(np.concatenate([_halved(finer[top : top + rows]) for top in tops]))
    return levels


def _halved(pixels: AnyArray) -> AnyArray:
    """Average each square of four texels."""
    for axis in 0, 1:
        if pixels.shape[axis] == 1:
            pixels = pixels.repeat(2, axis)
    rows, columns = (size // 2 * 2 for size in pixels.shape[:2])
    pairs = np.add(pixels[0:rows:2, :columns], pixels[1:rows:2, :columns], dtype=np.uint16)
    if pixels.ndim == 3:  # as one number, the four channels of a texel are added in one step
        pairs = np.ascontiguousarray(pairs).view(np.uint64)
    sums = (pairs[:, 0::2] + pairs[:, 1::2]).view(np.uint16)
    sums += 2
    sums >>= 2
    return sums.astype(np.uint8)
