"""Find the triangles on which a material is opaque wherever a GPU may sample it.

The test errs on the safe side: no texel that the filter can reach is passed over.
"""

from functools import partial

import numpy as np

from ..sorting.arrays import Floats, Int64s, Mask, digest_of, dot_rows, expand, int_range
from ..sorting.work import Work, step_size
from .alpha import SOLID, SOLID_BYTE, Texels
from .materials import UNREADABLE_TEXTURE, Material
from .textures import Texture

# A triangle is covered with at most this many boxes, each a band of texel rows.
_MOST_BANDS = 64
_TRIANGLES_A_STEP = 8_192
_FARTHEST_UV = 1e4
_NO_WEIGHT = 1e-3  # a texel with less than this in the filter does not count


def solid_in_all(materials: list[Material], corners: Int64s, points: Floats) -> Work[Mask | str]:
    """Find the triangles that are solid in each of these materials, or say why that is unknown.

    `corners` is (n, 3) rows. `points` is (n, 3, 3), in pixels of the furthest view.
    """
    if not materials or any(material.colour[3] < SOLID for material in materials):
        return np.zeros(len(corners), bool)
    if doubt := next((material.doubt for material in materials if material.doubt), ""):
        return doubt
    is_solid = np.ones(len(corners), bool)
    step = round(_TRIANGLES_A_STEP * step_size() ** 2)
    for material in materials:
        if material.vertex_alpha is not None:
            is_solid &= material.vertex_alpha[corners].min(axis=1) >= SOLID
        for texture, uv, doubt in material.alpha_maps:
            if _is_all_solid(texture):
                continue
            if texture.image.is_unreadable or doubt:
                return doubt or UNREADABLE_TEXTURE
            tested = np.flatnonzero(is_solid)
            for some in (tested[start : start + step] for start in range(0, len(tested), step)):
                yield 0.0
                places = uv[corners[some]], points[some]
                is_solid[some] = texture.image.remembered(
                    ("solid", texture.sampling, digest_of(places)),
                    partial(solid_triangles, texture, *places),
                )
    return is_solid


def partly_solid(material: Material, corners: Int64s) -> Mask:
    """Find the triangles that may have a solid spot. A rough test ignores where textures lie."""
    alpha = np.full(len(corners), material.colour[3], float)
    if material.vertex_alpha is not None:
        alpha *= material.vertex_alpha[corners].max(axis=1)
    for texture, uv, doubt in material.alpha_maps if (alpha >= SOLID).any() else ():
        is_found = has_solid_texels(texture, None if doubt else uv[corners])
        alpha *= is_found or texture.image.is_unreadable
    return alpha >= SOLID


def _is_all_solid(texture: Texture) -> bool:
    return "CLIP" not in texture.wraps and texture.image.alpha.lowest >= SOLID_BYTE


def has_solid_texels(texture: Texture, uv: Floats | None) -> bool:
    """Say whether triangles with these (n, 3, 2) UVs, or with any, can show a solid texel."""
    image, wraps = texture.image, texture.wraps
    has_any = image.alpha.highest >= SOLID_BYTE
    if uv is None or not has_any or not (np.abs(uv) < _FARTHEST_UV).all():
        return has_any
    steps = (uv[k : k + _TRIANGLES_A_STEP] for k in range(0, len(uv), _TRIANGLES_A_STEP))
    return image.remembered(
        ("partly solid", wraps, digest_of([uv])),
        lambda: any(_reach(some, image.alpha.solid, wraps, True).any() for some in steps),
    )


def solid_triangles(texture: Texture, uv: Floats, corners: Floats) -> Mask:
    """Test triangles with (n, 3, 2) UVs, from close up to the distance that `corners` stand for.

    `corners` is (n, 3, 3), in units of a pixel's width at that distance.
    """
    if _is_all_solid(texture):
        return np.ones(len(uv), bool)
    levels = texture.image.alpha.not_solid
    is_solid = np.asarray((np.abs(uv) < _FARTHEST_UV).all(axis=(1, 2)))
    if "CLIP" in texture.wraps:
        is_solid &= ((uv >= 0) & (uv <= 1)).all(axis=(1, 2))
    uv = np.where(is_solid[:, None, None], uv, 0).astype(float)
    coarsest = np.zeros(len(uv))
    if texture.has_mipmaps:
        coarsest = np.ceil(np.log2(_texels_a_pixel(uv * levels[0].size, corners)))
    for number, level in enumerate(levels):
        is_smooth = texture.smooth_when_reduced or (texture.smooth_when_enlarged and not number)
        tested = np.flatnonzero(is_solid & (coarsest >= number))
        for start in range(0, len(tested), _TRIANGLES_A_STEP):
            some = tested[start : start + _TRIANGLES_A_STEP]
            is_solid[some] = ~_reach(uv[some], level, texture.wraps, is_smooth)
    return is_solid


def _texels_a_pixel(texels: Floats, corners: Floats) -> Floats:
    """Return how many texels a pixel spans where each triangle squeezes its texture most."""
    with np.errstate(all="ignore"):
        e, f = (corners[:, k] - corners[:, 0] for k in (1, 2))
        s, t = (texels[:, k] - texels[:, 0] for k in (1, 2))
        ee, ef, ff = dot_rows(e, e), dot_rows(e, f), dot_rows(f, f)
        ss, st, tt = dot_rows(s, s), dot_rows(s, t), dot_rows(t, t)
        # These are the trace and the determinant of the squared stretch from surface to texture.
        area = ee * ff - ef**2
        trace = (ss * ff - 2 * st * ef + tt * ee) / area
        determinant = (ss * tt - st**2) / area
        largest = np.sqrt(trace / 2 + np.sqrt(np.maximum(trace**2 / 4 - determinant, 0)))
    return np.where(area > 1e-9 * ee * ff, np.fmax(largest, 1), 1)


def _reach(uv: Floats, texels: Texels, wraps: tuple[str, str], is_smooth: bool) -> Mask:
    """Say for each triangle whether a sample inside it can read one of these texels."""
    corners = uv * texels.size
    reach = 0.5 * is_smooth - _NO_WEIGHT
    low, high = corners.min(axis=1), corners.max(axis=1)
    is_reached = _in_boxes(texels, low - reach, high + reach, wraps)
    doubtful = np.flatnonzero(is_reached)
    bands = np.ceil(high - low)[doubtful, 1].clip(1, _MOST_BANDS).astype(np.int64)
    owner, band = expand(bands)
    triangle = doubtful[owner]
    height = (high - low)[triangle, 1] / bands[owner]
    bottom = low[triangle, 1] + band * height
    low, high = _box_of_band(corners[triangle], bottom, bottom + height)
    is_reached[:] = False
    is_reached[triangle[_in_boxes(texels, low - reach, high + reach, wraps)]] = True
    return is_reached


def _in_boxes(texels: Texels, low: Floats, high: Floats, wraps: tuple[str, str]) -> Mask:
    first, last = (np.floor(f(low, high)).astype(np.int64) for f in (np.minimum, np.maximum))
    columns, rows = (
        _wrapped(first[:, axis], last[:, axis], int(texels.size[axis]), wraps[axis])
        for axis in (0, 1)
    )
    boxes = np.array([(*across, *down) for across in columns for down in rows], np.int64)
    found = texels.are_in(*boxes.transpose(1, 0, 2).reshape(4, -1))
    return np.logical_or.reduce(found.reshape(len(boxes), len(low)))


def _box_of_band(corners: Floats, bottom: Floats, top: Floats) -> tuple[Floats, Floats]:
    """Return the (n, 2) bounds of the part of each triangle that lies between two heights."""
    x, y = corners.transpose(2, 0, 1)
    following = (int_range(3) + 1) % 3
    rise = y[:, following] - y
    crossings = []
    for height in bottom[:, None], top[:, None]:
        along = np.where(rise == 0, 0, (height - y) / np.where(rise == 0, 1, rise)).clip(0, 1)
        level = y + along * rise
        is_inside = (level >= bottom[:, None] - 1e-6) & (level <= top[:, None] + 1e-6)
        crossings.append(np.where(is_inside, x + along * (x[:, following] - x), np.nan))
    left, right = (f.reduce(np.hstack(crossings), axis=1) for f in (np.fmin, np.fmax))
    return np.stack([left, bottom], axis=1), np.stack([right, top], axis=1)


def _wrapped(first: Int64s, last: Int64s, size: int, wrap: str) -> list[tuple[Int64s, Int64s]]:
    """Return the ranges within an image that these texels, both included, fall on."""
    if wrap in ("EXTEND", "CLIP"):
        return [(first.clip(0, size - 1), last.clip(0, size - 1) + 1)]
    tile, start = np.divmod(first, size)
    end = start + last - first + 1
    in_own_tile = start, np.minimum(end, size)
    in_next_tile = 0 * start, (end - size).clip(0, size)
    ranges = [in_own_tile, in_next_tile]
    if wrap == "REPEAT":
        return ranges
    is_flipped = tile % 2 == 1, tile % 2 == 0
    return [
        (np.where(flipped, size - high, low), np.where(flipped, size - low, high))
        for (low, high), flipped in zip(ranges, is_flipped, strict=True)
    ]
