"""Draw a labelled sheet of the worst views, with their wrong pixels marked."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..engines import Engine
from ..sorting.arrays import AnyArray, Floats, Mask, int_range
from ..sorting.work import Work, without_progress
from .cameras import PIXELS
from .figures import GLARING_SPOT, TILES, Shot, views_of
from .ray_layers import BACKDROP
from .stacking import Blend, Stack
from .textures import to_srgb
from .verdict import Series
from .view import GLARING, NOTICEABLE, View

_FRAGMENTS_A_TILE = 100_000
_LOWEST, _HIGHEST, _FURTHEST_ROUND = -0.15, 0.65, 0.1  # parts of the direction toward a camera
_SCALE, _CAPTION, _MARGIN = 2, 26, 6
_PAPER, _INK = 32, 255
_WRONG, _GLARINGLY_WRONG = (1.0, 0.6, 0.0), (0.9, 0.0, 0.0)
_GLYPH_WIDTH, _GLYPH_HEIGHT = 5, 7
# Captions have a font of our own, since Blender's Python has no library for that.
# Each glyph's rows from the top, as two hexadecimal digits whose five lowest bits are its dots.
_GLYPHS = {
    "A": "0e11111f111111", "B": "1e11111e11111e", "C": "0f10101010100f", "D": "1e11111111111e",
    "E": "1f10101e10101f", "F": "1f10101e101010", "G": "0f10101311110f", "H": "1111111f111111",
    "I": "0e04040404040e", "J": "0101010101110e", "K": "11121418141211", "L": "1010101010101f",
    "M": "111b1515111111", "N": "11191915131311", "O": "0e11111111110e", "P": "1e11111e101010",
    "Q": "0e11111115120d", "R": "1e11111e121111", "S": "0f10100e01011e", "T": "1f040404040404",
    "U": "1111111111110e", "V": "111111110a0a04", "W": "11111115151b11", "X": "11110a040a1111",
    "Y": "11110a04040404", "Z": "1f01020408101f", "0": "0e11111511110e", "1": "040c040404040e",
    "2": "0e11010608101f", "3": "1e01010e01011e", "4": "1212121f020202", "5": "1f10101e01011e",
    "6": "0e10101e11110e", "7": "1f010202040404", "8": "0e11110e11110e", "9": "0e11110f01010e",
    ".": "00000000000004", ",": "00000000000408", ":": "00000400000400", "%": "19190204081313",
    "-": "0000000e000000", "_": "0000000000001f",
}  # fmt: skip


def draw_sheet(all_series: list[Series], title: str) -> Work[AnyArray]:
    """Return (rows, columns, RGBA) bytes, top row first."""
    worst = _worst_views(all_series)
    rows = []
    for series, number in worst:
        row = _row(series.shots[number], series.stages[0].engine, number)
        rows.append((yield from without_progress(row)))
        if len({own.sight for own in all_series}) > 1:
            name = series.names[-1 if series.stages[-1].visible_error else 0]
            name = f"{name or 'The whole scene'}, pose: {series.sight.pose}"
            rows[-1] = np.vstack([_caption(name, rows[-1].shape[1]), rows[-1]])
        yield len(rows) / len(worst)
    return _titled(np.vstack(rows), title)


def draw_before_and_after(all_series: list[Series]) -> Work[tuple[AnyArray, AnyArray]]:
    """Return a view as it was and as it is, in (rows, columns, RGB) bytes.

    It is the worst of those that a person would take, unless no fault showed from there.
    """
    views = _views(all_series)
    faulty = [(series, k) for series, k in views if series.stages[0].wrong[k]]
    series, number = max(faulty or views, key=lambda view: (*_usualness(view), *_badness(view, 0)))
    pictures = yield from _in_tiles(series.shots[number], series.stages[0].engine)
    return _as_bytes(pictures[0]), _as_bytes(pictures[-3])


def blank_sheet(title: str) -> AnyArray:
    return _titled(_as_bytes(np.full((PIXELS // 4, 2 * PIXELS, 3), BACKDROP, float)), title)


def _views(all_series: list[Series]) -> list[tuple[Series, int]]:
    return [(series, k) for series in all_series for k in range(len(series.shots))]


def _usualness(view: tuple[Series, int]) -> tuple[bool, ...]:
    """People look least from below, then from overhead, then from behind. Models face toward -Y."""
    _, behind, above = view[0].shots[view[1]].camera.axes[2].tolist()
    return above >= _LOWEST, above <= _HIGHEST, behind <= _FURTHEST_ROUND


def _badness(view: tuple[Series, int], stage: int) -> tuple[float, ...]:
    """The worst look comes first, and within that its worst view."""
    series, number = view
    stages = series.stages
    figures = stages[stage]
    is_glaring = figures.spots[number] >= GLARING_SPOT
    errors = figures.visible_error, stages[0].visible_error
    return *errors, is_glaring, figures.wrong[number], stages[0].wrong[number]


def _glare(view: tuple[Series, int]) -> tuple[float, ...]:
    spot = view[0].stages[-1].spots[view[1]]
    return spot * (spot >= GLARING_SPOT), *_badness(view, -1)


def _worst_views(all_series: list[Series]) -> list[tuple[Series, int]]:
    """Choose the view that is worst now, the one that was worst, and the most glaring one."""
    views = _views(all_series)
    chosen: list[tuple[Series, int]] = []
    for key in partial(_badness, stage=-1), partial(_badness, stage=0), _glare:
        if views:
            chosen.append(max(views, key=key))
            series, number = chosen[-1]
            views = [(own, k) for own, k in views if (own.sight, k) != (series.sight, number)]
    return chosen


def _row(shot: Shot, engine: Engine, number: int) -> Work[AnyArray]:
    pictures = yield from _in_tiles(shot, engine)
    wrong = f"Wrong now: {engine.name}, view {number + 1}"
    captions = ["As it was", "As it is now", "As it should be", wrong][-len(pictures) :]
    return np.hstack(list(map(_panel, pictures, captions)))


def _in_tiles(shot: Shot, engine: Engine) -> Work[Floats]:
    """Draw one view's pictures, in as many tiles as keep the memory low."""
    shot = shot._replace(subject=None)  # its surroundings are shown too
    fragments = len(views_of([shot], TILES)[0].rasterize().pixel) * (PIXELS // TILES) ** 2
    tiles = next((n for n in (1, 2, 4, 8) if fragments <= _FRAGMENTS_A_TILE * n * n), 16)
    size = PIXELS // tiles
    parts = []
    for tile in range(tiles**2):
        parts.append(_pictures(shot.on_tile(tile, tiles), engine, size))
        yield 0.0
    grid = np.array(parts, float).reshape(tiles, tiles, -1, 3, size, size)
    return grid.transpose(2, 0, 4, 1, 5, 3).reshape(-1, PIXELS, PIXELS, 3)[:, ::-1]


def _pictures(shot: Shot, engine: Engine, size: int) -> list[Floats]:
    """Return (RGB, pixels) sRGB of each stage, of the right picture, and of the faults."""
    views = views_of([shot], size)

    def picture(view: View, blend: Callable[[Stack], Blend]) -> Floats:
        layers = view.layers_with(int_range(size**2))
        background = layers.background(np.ones(size**2, bool))
        return to_srgb(blend(Stack(layers, engine)).over(background))

    drawn = [picture(view, Stack.as_drawn) for view in views]
    due = picture(views[-1].standard, Stack.as_due)
    (errors,) = views[-1].errors([engine])
    faults = np.tile(0.75 + 0.25 * due.mean(axis=0), (3, 1))
    for least, colour in (NOTICEABLE, _WRONG), (GLARING, _GLARINGLY_WRONG):
        faults.T[errors.pixel[errors.error > least]] = colour
    return [*drawn, due, faults]


def _panel(srgb: Floats, caption: str) -> AnyArray:
    captioned = np.vstack([_caption(caption, PIXELS), _as_bytes(srgb)])
    return np.pad(captioned, ((0, 0), (1, 1), (0, 0)), constant_values=_PAPER)


def _as_bytes(srgb: Floats) -> AnyArray:
    return (np.nan_to_num(srgb) * 255).round().astype(np.uint8)


def _caption(text: str, width: int) -> AnyArray:
    strip = np.full((_CAPTION, width, 3), _PAPER, np.uint8)
    dots = _lettered(text, _SCALE)[:, : width - _MARGIN]
    strip[_MARGIN : _MARGIN + dots.shape[0], _MARGIN : _MARGIN + dots.shape[1]][dots] = _INK
    return strip


def _titled(pixels: AnyArray, title: str) -> AnyArray:
    pixels = np.vstack([_caption(title, pixels.shape[1]), pixels])
    return np.pad(pixels, ((0, 0), (0, 0), (0, 1)), constant_values=255)


def _lettered(text: str, scale: int) -> Mask:
    """Return the (rows, columns) dots of one line in capitals. Unknown letters are spaces."""
    glyphs = [bytes.fromhex(_GLYPHS.get(letter, "00" * _GLYPH_HEIGHT)) for letter in text.upper()]
    rows = np.array(list(map(list, glyphs)), np.int64).T[..., None] << 1  # a gap follows each
    dots = (rows >> int_range(_GLYPH_WIDTH, -1, -1) & 1).astype(bool).reshape(_GLYPH_HEIGHT, -1)
    return dots.repeat(scale, axis=0).repeat(scale, axis=1)
