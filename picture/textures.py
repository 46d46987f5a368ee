"""Sample textures as a GPU does, with wrapping, filtering and mipmaps."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..sorting.arrays import AnyArray, Floats, Int64s, Mask, int_range
from ..sorting.work import MOST_THREADS, Cores, Result, Work, map_parallel, without_progress
from .alpha import Alpha
from .mipmaps import Mipmaps
from .threads import require_being_alone

MISSING = "it is missing. Put it back, or fix its path."
# Mipmaps with more texels a side are kept only once a pixel has needed them, which is rare.
_LARGEST = 1024
# An image that cannot be read is light grey and half transparent.
_STAND_IN = np.array([[[200, 200, 200, 128]]], np.uint8)
_FARTHEST_UV = np.float32(1e4)


def to_linear(values: Floats) -> Floats:
    """Convert the sRGB of images and screens to light, which is what blends."""
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def to_srgb(values: Floats) -> Floats:
    values = values.clip(0, 1)
    return np.where(values <= 0.0031308, 12.92 * values, 1.055 * values ** (1 / 2.4) - 0.055)


_AS_LIGHT: Floats = to_linear((int_range(256) / 255).astype(np.float32)).astype(np.float32)


class UnreadableImage(Exception):
    """Its message is the end of a sentence, and gives the cause and the way out."""


class Image:
    """An image is decoded when it is first needed, and many are never needed at all."""

    def __init__(
        self,
        name: str,
        decode: Callable[[], AnyArray] | None,
        fault: str = "",
        make_room: Callable[[], None] = lambda: None,
    ) -> None:
        """`decode` returns (rows, columns, RGBA) bytes with v = 0 first. `fault` is for none.

        `make_room` releases other images before this one is decoded.
        """
        self.name = name
        self.fault = "" if decode else fault or MISSING  # as far as is known yet
        self.may_have_alpha = True  # as far as is known without decoding it
        self.suits_threads = False  # several like it may be decoded at once
        self.make_room = make_room
        self._decode = decode
        self._pixels: AnyArray | None = None
        self._alpha: Alpha | None = None
        self._mipmaps: Mipmaps | None = None
        self._findings: dict[Hashable, Any] = {}

    @property
    def is_unreadable(self) -> bool:
        return bool(self.fault)

    def pixels(self) -> AnyArray | None:
        if self._pixels is None and not self.fault:
            require_being_alone()
            self.make_room()
            self._read()
        return self._pixels

    def _read(self) -> None:
        assert self._decode
        try:
            self._pixels = self._decode()
        except UnreadableImage as error:
            self.fault = str(error)
        except MemoryError:
            self.fault = "there is not enough memory for it. Free some, or use fewer --jobs."

    def _shown(self) -> AnyArray:
        return _STAND_IN if (pixels := self.pixels()) is None else pixels

    @property
    def is_loaded(self) -> bool:
        return self._alpha is not None or self._pixels is not None or self.is_unreadable

    def load(self) -> None:
        """Make what a sort and a picture will want of it. That touches no other image."""
        if not self.is_loaded:
            self._read()
        if not self.is_opaque:
            self.mipmaps(self.last_level)

    @property
    def spare_bytes(self) -> int:
        """Return the memory that `release` would free."""
        is_needed = self._mipmaps is not None and not self._mipmaps.first
        return 0 if self._pixels is None or is_needed else self._pixels.nbytes

    def release(self) -> None:
        """Free the decoded pixels, and keep the alpha and the smaller mipmaps."""
        self.load()
        if self.spare_bytes:
            self._pixels = None

    @cached_property
    def size(self) -> tuple[int, int]:
        """Return its width and its height."""
        rows, columns, _ = self._shown().shape
        return columns, rows

    @property
    def last_level(self) -> int:
        return max(self.size).bit_length() - 1

    @property
    def alpha(self) -> Alpha:
        if self._alpha is None:  # before Python 3.12, threads take turns in a cached property
            self._alpha = Alpha(self._shown()[..., 3])
        return self._alpha

    @property
    def is_opaque(self) -> bool:
        return self.alpha.lowest == 255

    def mipmaps(self, finest: int) -> Mipmaps:
        """Return at least the levels from `finest` on."""
        if self._mipmaps is None or self._mipmaps.first > finest:
            require_being_alone()
            first = min(finest, ((max(self.size) - 1) // _LARGEST).bit_length())
            self._mipmaps = Mipmaps.of(pixels := self._shown(), first)
            if not first and not self.is_unreadable:  # one copy is enough
                texels = self._mipmaps.texels.view(np.uint8)
                self._pixels = texels[: pixels.size].reshape(pixels.shape)
        return self._mipmaps

    def remembered(self, question: Hashable, find: Callable[[], Result]) -> Result:
        """Find something of its texels only once, as every trial asks the same again."""
        if question not in self._findings:
            self._findings[question] = find()
        return self._findings[question]


def load_together(images: Iterable[Image]) -> Work[None]:
    """Decode on all cores those of these images that allow it."""
    waiting = [own for own in dict.fromkeys(images) if own.suits_threads and not own.is_loaded]
    count = min(Cores.count, MOST_THREADS)
    for start in range(0, len(waiting), count):
        waiting[start].make_room()
        yield from without_progress(map_parallel(Image.load, waiting[start : start + count]))
        yield min((start + count) / len(waiting), 1)


class Footprints(NamedTuple):
    """These (2, n) arrays say where pixels fall on a texture, and the step to their neighbours."""

    uv: Floats
    across: Floats
    up: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Texture:
    image: Image
    preferred_image: Image | None = None  # which engines show instead, and which cannot be read
    wraps: tuple[str, str] = ("REPEAT", "REPEAT")  # or MIRROR, EXTEND, or Blender's CLIP
    smooth_when_enlarged: bool = True
    smooth_when_reduced: bool = True
    has_mipmaps: bool = True
    blends_mipmaps: bool = True

    @property
    def filters(self) -> tuple[bool, ...]:
        smooth = self.smooth_when_enlarged, self.smooth_when_reduced
        return *smooth, self.has_mipmaps, self.has_mipmaps and self.blends_mipmaps

    @cached_property
    def sampling(self) -> Hashable:
        return self.wraps, self.filters

    def sample(self, at: Footprints, channels: range, is_colour: bool) -> Floats:
        """Return (channels, n) values. With `is_colour`, red, green and blue are sRGB."""
        size = np.array(self.image.size, np.float32)[:, None]
        spans = [((step * size) ** 2).sum(axis=0) for step in (at.across, at.up)]
        detail = np.log2(np.fmax(np.fmax(*spans), np.float32(1))) / 2
        is_smooth = np.where(detail > 0, self.smooth_when_reduced, self.smooth_when_enlarged)
        detail = np.minimum(detail, self.image.last_level if self.has_mipmaps else 0)
        if not self.blends_mipmaps:
            detail = detail.round()
        mipmaps = self.image.mipmaps(int(detail.min(initial=self.image.last_level)))
        detail -= mipmaps.first
        finer = np.floor(detail)
        # The arrays from here on are (level, row, column, n), for up to two of each.
        level, weight = finer.astype(np.int64)[None], np.ones_like(finer)[None]
        if (detail > finer).any():
            level = np.stack([finer, np.ceil(detail)]).astype(np.int64)
            weight = np.stack([1 - (detail - finer), detail - finer])
        u, v = np.fmin(np.fmax(at.uv, -_FARTHEST_UV), _FARTHEST_UV)
        width = mipmaps.widths.take(level)
        column, column_weight = _neighbours(u, width, self.wraps[0], is_smooth)
        row, row_weight = _neighbours(v, mipmaps.heights.take(level), self.wraps[1], is_smooth)
        first = mipmaps.starts.take(level)[:, None] + row * width[:, None]
        # All places are within bounds, and "wrap" is numpy's quickest way to take them.
        texels = mipmaps.texels.take(first[:, :, None] + column[:, None], mode="wrap")
        weight = (weight[:, None] * row_weight)[:, :, None] * column_weight[:, None]
        values = []
        for channel in channels:
            own = texels.view(np.uint8)[..., channel::4]
            is_light = is_colour and channel < 3
            own = _AS_LIGHT.take(own, mode="wrap") if is_light else own / np.float32(255)
            values.append(np.einsum("lrcn,lrcn->n", own, weight))
        return np.stack(values)


def _neighbours(at: Floats, size: Int64s, wrap: str, is_smooth: Mask) -> tuple[Int64s, Floats]:
    """Return the nearest texels along one axis, and their weights, as (level, neighbour, n)."""
    if wrap == "REPEAT":
        at = at - np.floor(at)
    elif wrap == "MIRROR":
        at = 1 - np.abs(at % 2 - 1)
    length = size.astype(np.float32)
    place = at.clip(0, 1) * length
    if not is_smooth.any():
        return np.minimum(place.astype(np.int64), size - 1)[:, None], np.ones_like(place)[:, None]
    below = np.floor(place - np.float32(0.5))
    share = place - np.float32(0.5) - below
    if not is_smooth.all():
        share = np.where(is_smooth, share, share.round())
    texels = np.stack([below, below + 1], axis=1)
    low, high = texels.swapaxes(0, 1)
    if wrap == "REPEAT":
        low += length * (low < 0)
        high *= high < length
    else:
        np.maximum(low, 0, out=low)
        np.minimum(high, length - 1, out=high)
    return texels.astype(np.int64), np.stack([1 - share, share], axis=1)
