"""Sample textures as a GPU does, with wrapping, filtering and mipmaps."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, Floats, Int64s, int_range, starts_of
from .colour import to_linear

# Mipmaps with more texels a side than this are dropped. No picture here is fine enough for them.
LARGEST = 2048
# An image that cannot be read is light grey and half transparent.
_STAND_IN = np.array([[[200, 200, 200, 128]]], np.uint8)
_AS_NUMBERS: Floats = (int_range(256) / 255).astype(np.float32)
_AS_LIGHT: Floats = to_linear(_AS_NUMBERS).astype(np.float32)


class Mipmaps(NamedTuple):
    """These are all the levels of an image, end to end. The other arrays have a value for each."""

    texels: AnyArray  # the four bytes of RGBA as one number
    starts: Int64s
    widths: Int64s
    heights: Int64s
    is_opaque: bool


class Image:
    """An image is decoded when it is first sampled, and many are never sampled at all."""

    def __init__(self, name: str, decode: Callable[[], AnyArray | None] | None) -> None:
        """`decode` returns (rows, columns, RGBA) bytes with v = 0 first, or None if it fails."""
        self.name = name
        self.is_unreadable = decode is None
        self._decode = decode
        self._mipmaps: Mipmaps | None = None
        self._lock = threading.Lock()

    @property
    def mipmaps(self) -> Mipmaps:
        with self._lock:
            if self._mipmaps is None:
                pixels = self._decode() if self._decode else None
                self.is_unreadable = pixels is None
                self._mipmaps = _mipmaps_of(_STAND_IN if pixels is None else pixels)
            return self._mipmaps


def _mipmaps_of(pixels: AnyArray) -> Mipmaps:
    while max(pixels.shape[:2]) > LARGEST:
        pixels = _halved(pixels)
    levels = [np.ascontiguousarray(pixels)]
    while max(levels[-1].shape[:2]) > 1:
        levels.append(_halved(levels[-1]))
    heights, widths = np.array([level.shape[:2] for level in levels], np.int64).T
    texels = np.concatenate([level.ravel() for level in levels]).view("<u4")
    is_opaque = bool(texels.min() >> 24 == 255)
    return Mipmaps(texels, starts_of(widths * heights), widths, heights, is_opaque)


def _halved(pixels: AnyArray) -> AnyArray:
    """Average each square of four texels."""
    for axis in 0, 1:
        if pixels.shape[axis] == 1:
            pixels = pixels.repeat(2, axis)
    rows, columns = (size // 2 * 2 for size in pixels.shape[:2])
    pairs = np.add(pixels[0:rows:2, :columns], pixels[1:rows:2, :columns], dtype=np.uint16)
    # As one number, the four channels of a texel are added in one step.
    pairs = np.ascontiguousarray(pairs).view(np.uint64)
    sums = (pairs[:, 0::2] + pairs[:, 1::2]).view(np.uint16)
    return ((sums + 2) >> 2).astype(np.uint8)


class Footprints(NamedTuple):
    """These (2, n) arrays say where pixels fall on a texture, and the step to their neighbours."""

    uv: Floats
    across: Floats
    up: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Texture:
    """A texture is an image, and the way in which it is sampled."""

    image: Image
    wraps: tuple[str, str] = ("REPEAT", "REPEAT")  # or MIRROR or EXTEND
    smooth_when_enlarged: bool = True
    smooth_when_reduced: bool = True
    has_mipmaps: bool = True
    blends_mipmaps: bool = True

    def sample(self, at: Footprints, channels: range, is_colour: bool) -> Floats:
        """Return (channels, n) values. With `is_colour`, red, green and blue are sRGB."""
        mipmaps = self.image.mipmaps
        size = np.array([mipmaps.widths[:1], mipmaps.heights[:1]], np.float32)
        spans = [((step * size) ** 2).sum(axis=0) for step in (at.across, at.up)]
        detail = np.log2(np.fmax(np.fmax(*spans), np.float32(1))) / 2
        is_smooth = np.where(detail > 0, self.smooth_when_reduced, self.smooth_when_enlarged)
        detail = np.minimum(detail, len(mipmaps.starts) - 1 if self.has_mipmaps else 0)
        if not self.blends_mipmaps:
            detail = detail.round()
        level = detail.astype(np.int64)
        tables = {k: _AS_LIGHT if is_colour and k < 3 else _AS_NUMBERS for k in channels}
        uv = np.nan_to_num(at.uv).clip(-1e4, 1e4)
        values = self._bilinear(uv, level, is_smooth, tables)
        between = np.flatnonzero(detail > level)
        if len(between):
            coarser = self._bilinear(uv[:, between], level[between] + 1, is_smooth[between], tables)
            values[:, between] += (coarser - values[:, between]) * (detail[between] % 1)
        return values

    def _bilinear(
        self, uv: Floats, level: Int64s, is_smooth: AnyArray, tables: dict[int, Floats]
    ) -> Floats:
        mipmaps = self.image.mipmaps
        width = mipmaps.widths.take(level)
        columns = _neighbours(uv[0], width, self.wraps[0], is_smooth)
        rows = _neighbours(uv[1], mipmaps.heights.take(level), self.wraps[1], is_smooth)
        start = mipmaps.starts.take(level)
        values = np.zeros((len(tables), len(level)), np.float32)
        for row, row_weight in rows:
            first = start + row * width
            for column, column_weight in columns:
                texels = mipmaps.texels.take(first + column).view(np.uint8)
                weight = row_weight * column_weight
                for total, (channel, table) in zip(values, tables.items(), strict=True):
                    total += table.take(texels[channel::4]) * weight
        return values


def _neighbours(
    at: Floats, size: Int64s, wrap: str, is_smooth: AnyArray
) -> list[tuple[Int64s, Floats]]:
    """Return the two nearest texels along one axis, each with its weight."""
    if wrap == "REPEAT":
        at = at - np.floor(at)
    elif wrap == "MIRROR":
        at = 1 - np.abs(at % 2 - 1)
    place = at.clip(0, 1) * size.astype(np.float32) - np.float32(0.5)
    below = np.floor(place)
    share = place - below
    if not is_smooth.all():
        share = np.where(is_smooth, share, share.round())
    low = below.astype(np.int64)
    high = low + 1
    if wrap == "REPEAT":
        low, high = low + size * (low < 0), high * (high < size)
    else:
        low, high = np.maximum(low, 0), np.minimum(high, size - 1)
    return [(low, 1 - share), (high, share)]
