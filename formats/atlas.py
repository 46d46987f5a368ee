"""Put the textures of several materials side by side, with padding, and write them as PNG."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..picture.textures import to_linear, to_srgb
from ..sorting.arrays import AnyArray, Floats, Int64s, int_range
from .images import as_png

# Texels round each tile, so that neighbours do not bleed in down to the fourth mip level.
PADDING = 16
LARGEST = 8192
# UVs may stray this far outside their square.
_STRAY = 0.002
_PAD_MODES: dict[str, Literal["wrap", "symmetric", "edge"]] = {
    "REPEAT": "wrap",
    "MIRROR": "symmetric",
}


@dataclass(frozen=True, eq=False)
class Tile:
    pixels: AnyArray  # (rows, columns, RGBA) as uint8, top row first
    wraps: tuple[str, str] = ("EXTEND", "EXTEND")

    @classmethod
    def plain(cls, rgba: Floats | tuple[float, ...]) -> "Tile":
        return cls((np.array(rgba, float).clip(0, 1) * 255).round().astype(np.uint8)[None, None])


def in_one_square(uv: Floats, wraps: tuple[str, str]) -> Floats | None:
    """Shift the UVs by whole repeats into 0 to 1. Return None if they span more than one."""
    if not np.isfinite(uv).all():
        return None
    repeats = np.array([wrap == "REPEAT" for wrap in wraps], bool)
    uv = uv - np.floor(uv.min(axis=0) + _STRAY) * repeats
    return uv if uv.min() >= -_STRAY and uv.max() <= 1 + _STRAY else None


class Layout:
    """All the atlases of one merged material have each material's tiles at one place."""

    def __init__(self, sizes: list[tuple[int, int]]) -> None:
        """Pack tiles of these sizes, each given as (rows, columns)."""
        self.sizes = np.array(sizes, np.int64)
        cells = -(-self.sizes // PADDING) * PADDING + 2 * PADDING
        widths = int_range(1, len(cells) + 1) * cells[:, 1].max()
        shelves = (_shelved(cells, width) for width in widths.tolist())
        corners, self.size = min(shelves, key=lambda found: (max(found[1]), min(found[1])))
        self.corners, self.cells = corners, cells

    def uv(self, tile: int, uv: Floats | None, count: int) -> Floats:
        """Map UVs into a tile, with v running down.

        A material without UVs gets its tile's middle.
        """
        uv = np.full((count, 2), 0.5, float) if uv is None else uv
        return (self.corners[tile, ::-1] + PADDING + uv * self.sizes[tile, ::-1]) / self.size[::-1]

    def png(self, tiles: list[Tile]) -> bytes:
        atlas = np.zeros((*self.size, 4), np.uint8)
        for tile, size, (top, left), cell in zip(
            tiles, self.sizes, self.corners, self.cells, strict=True
        ):
            pixels = enlarged(tile, size)
            for axis, wrap in zip((1, 0), tile.wraps, strict=True):
                margins = [(0, 0)] * 3
                margins[axis] = PADDING, int(cell[axis] - size[axis]) - PADDING
                pixels = np.pad(pixels, margins, _PAD_MODES.get(wrap, "edge"))
            atlas[top : top + cell[0], left : left + cell[1]] = pixels
        return as_png(atlas)


def _shelved(cells: Int64s, width: int) -> tuple[Int64s, tuple[int, int]]:
    """Pack the cells in rows of this width. Return each one's corner, and the size of the whole."""
    corners = np.zeros_like(cells)
    top = 0
    left = 0
    bottom = 0
    for index in np.argsort(-cells[:, 0], kind="stable").tolist():
        if left + cells[index, 1] > width:
            top = bottom
            left = 0
        corners[index] = top, left
        left = left + int(cells[index, 1])
        bottom = max(bottom, top + int(cells[index, 0]))
    return corners, (bottom, int((corners + cells)[:, 1].max()))


def enlarged(tile: Tile, size: Int64s) -> AnyArray:
    """Filter a tile up to the size of its material's largest texture, as a sampler would."""
    pixels = tile.pixels
    if pixels.shape[:2] == (1, 1):
        return np.broadcast_to(pixels, (*size.tolist(), 4))
    for axis, wrap in zip((1, 0), tile.wraps, strict=True):
        if (count := pixels.shape[axis]) != size[axis]:
            at = (int_range(size[axis]) + 0.5) * count / size[axis] - 0.5
            low = np.floor(at).astype(np.int64)
            mode: Literal["wrap", "clip"] = "wrap" if wrap == "REPEAT" else "clip"
            first, second = (pixels.take(low + step, axis, mode=mode) for step in (0, 1))
            share = np.expand_dims(at - low, (1 - axis, 2)).astype(np.float32)
            pixels = (first + share * (second.astype(np.float32) - first)).round().astype(np.uint8)
    return pixels


def tinted(tile: Tile, factor: list[float], is_colour: bool) -> Tile:
    """Multiply a tile by an RGBA factor. Colours are stored as sRGB, and multiplied as light."""
    levels = np.tile(int_range(256)[:, None] / 255, 4)
    table = levels * factor
    if is_colour:
        table[:, :3] = to_srgb(to_linear(levels[:, :3]) * factor[:3])
    stored = (table.clip(0, 1) * 255).round().astype(np.uint8)
    return Tile(stored[tile.pixels, int_range(4)], tile.wraps)
