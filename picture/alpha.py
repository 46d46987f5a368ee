"""Keep all that a sort and the test for solid faces ask of an image's alpha, in little memory."""

from functools import cached_property

import numpy as np

from ..sorting.arrays import AnyArray, Int64s, Mask
from ..sorting.opacity import thinned
from .mipmaps import levels_of

# Alpha from which a surface may hide what is behind it. With less, a dark surface in front of a
# bright one is visibly darker when it is drawn opaque.
SOLID = 0.995
SOLID_BYTE = int(np.ceil(255 * SOLID))
_BITS = 64  # in a word
_FROM_BIT = np.array([2**_BITS - 2**bit for bit in range(_BITS)], np.uint64)
_UP_TO_BIT = np.array([2 ** (bit + 1) - 1 for bit in range(_BITS)], np.uint64)


class Alpha:
    def __init__(self, texels: AnyArray) -> None:
        """`texels` is (rows, columns) bytes."""
        texels = np.ascontiguousarray(texels)
        self.lowest, self.highest = int(texels.min()), int(texels.max())
        if self.lowest == 255:
            texels = texels[:1, :1]
        self.thinned = thinned(texels).copy()
        self.not_solid = [Texels.of(level < SOLID_BYTE) for level in levels_of(texels)]

    @cached_property
    def solid(self) -> "Texels":
        """Return the solid texels of the finest mipmap."""
        return self.not_solid[0].inverted()


class Texels:
    """It marks some texels of one mipmap with a bit each, and finds them in any box."""

    def __init__(self, words: AnyArray, size: Int64s) -> None:
        self._words = words  # (rows, words), the leftmost texel in the lowest bit
        self.size = size  # the width and the height

    @classmethod
    def of(cls, marked: Mask) -> "Texels":
        packed = np.packbits(marked, axis=1, bitorder="little")
        words = np.pad(packed, ((0, 0), (0, -packed.shape[1] % (_BITS // 8))))
        return cls(np.ascontiguousarray(words).view("<u8"), np.array(marked.shape[::-1], np.int64))

    def inverted(self) -> "Texels":
        return Texels(~self._words, self.size)

    @cached_property
    def _sums(self) -> AnyArray:
        """Return a summed-area table of the words that have any mark."""
        sums = np.pad(self._words != 0, ((1, 0), (1, 0)))
        return np.cumsum(np.cumsum(sums, axis=1, dtype=np.int32), axis=0, dtype=np.int32)

    @cached_property
    def _joined_rows(self) -> list[AnyArray]:
        """List the words of single rows, of each two rows together, of each four, and so on."""
        tiers = [self._words]
        while len(words := tiers[-1]) > 1:
            tiers.append(words[: len(words) - 1 : 2] | words[1::2])
        return tiers

    def are_in(self, left: Int64s, right: Int64s, top: Int64s, end: Int64s) -> Mask:
        """Say for each box whether it holds a mark. `right` and `end` are just outside it."""
        found = np.zeros(len(left), bool)
        box: Int64s = np.flatnonzero((left < right) & (top < end))
        left, right, top, end = (bound.take(box) for bound in (left, right, top, end))
        (first, first_bit), (last, last_bit) = np.divmod(left, _BITS), np.divmod(right - 1, _BITS)
        sums, inner = self._sums, np.minimum(first + 1, last)
        found[box] = sums[end, last] - sums[end, inner] > sums[top, last] - sums[top, inner]
        # The box cuts through its first and its last word, which may be the same.
        starting, ending = _FROM_BIT.take(first_bit), _UP_TO_BIT.take(last_bit)
        is_wide = first < last
        bits = np.append(np.where(is_wide, starting, starting & ending), ending[is_wide])
        word = np.append(first, last[is_wide])
        box, top, end = (np.append(own, own[is_wide]) for own in (box, top, end))
        for words in self._joined_rows:
            if not len(rest := np.flatnonzero((top < end) & ~found.take(box))):
                break
            box, top, end, word = (own.take(rest) for own in (box, top, end, word))
            bits = bits.take(rest)
            found[box[(words[top, word] | words[end - 1, word]) & bits != 0]] = True
            top, end = (top + 1) // 2, end // 2
        return found
