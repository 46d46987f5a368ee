"""Real alpha as a constant times factors, from textures and vertex colours, whatever holds them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .arrays import AnyArray, Floats, Int64s
from .surface import Surface

UNKNOWN = 0.5
# Even solid parts let a little through, so that what lies behind them is still put in order.
MOST_OPAQUE = 0.95
# Textures are thinned to about this many texels a side; rays are far sparser than that.
TEXELS = 1024
# They are then averaged until a typical triangle spans this many. One ray through single strands
# says little of its neighbours, and that noise would cost more than the detail gains.
TEXELS_A_TRIANGLE = 6


def _first_column(values: Floats) -> Floats:
    return values[:, 0]


@dataclass(frozen=True, eq=False)
class Factor:
    """A factor is one source of alpha that varies across faces, such as a texture."""

    at_corners: Floats  # (corners, k), interpolated across each triangle
    to_alpha: Callable[[Floats], Floats] = _first_column  # (n, k) -> (n,)


@dataclass(frozen=True, eq=False)
class Opacity:
    """It holds arrays only, so any thread or process may sample a material's alpha from it."""

    constant: float = UNKNOWN
    factors: Sequence[Factor] = ()


def with_opacity(surface: Surface, by_slot: dict[int, Opacity], corners: Int64s) -> Surface:
    """`corners` is (triangles, 3): the rows that each triangle has in its slot's factors."""
    constants = np.full(int(surface.slot.max(initial=0)) + 1, UNKNOWN, float)
    constants[list(by_slot)] = [opacity.constant for opacity in by_slot.values()]
    face_alpha = constants.clip(0.01, MOST_OPAQUE)[surface.slot]
    varying = {slot: opacity for slot, opacity in by_slot.items() if opacity.factors}
    if not varying:
        return replace(surface, face_alpha=None if np.allclose(face_alpha, UNKNOWN) else face_alpha)
    sampler = partial(_sample, varying, surface.slot[surface.face], corners)
    return replace(surface, face_alpha=face_alpha, alpha=sampler)


def _sample(
    by_slot: dict[int, Opacity], slot_of: Int64s, corners: Int64s, triangle: Int64s, weights: Floats
) -> Floats:
    alpha = np.ones(len(triangle), np.float32)
    slots = slot_of[triangle]
    for slot, opacity in by_slot.items():
        is_own = slots == slot
        hits = slice(None) if is_own.all() else np.flatnonzero(is_own)
        rows = np.ascontiguousarray(corners.take(triangle[hits], axis=0).T)
        shares = np.ascontiguousarray(weights.T[:, hits])
        for factor in opacity.factors:
            columns = [(values[rows] * shares).sum(axis=0) for values in factor.at_corners.T]
            alpha[hits] *= factor.to_alpha(np.stack(columns).T)
    return np.nan_to_num(alpha).clip(0, 1)


def thinned(image: AnyArray) -> AnyArray:
    return image[:: max(image.shape[0] // TEXELS, 1), :: max(image.shape[1] // TEXELS, 1)]


def texture_factor(texels: Floats, uv: Floats, wraps: tuple[str, str]) -> Factor:
    """`texels` has its first row at v = 0. `wraps` holds REPEAT, MIRROR, EXTEND or CLIP."""
    return Factor(_finite(uv), partial(_look_up, texels, wraps))


def _finite(uv: Floats) -> Floats:
    return np.nan_to_num(uv).clip(-1e6, 1e6)


def _look_up(texels: Floats, wraps: tuple[str, str], at: Floats) -> Floats:
    inside = ((at >= 0) & (at <= 1)).all(axis=1) if "CLIP" in wraps else True
    column, row = (
        (_wrapped(at[:, axis], wraps[axis]).clip(0, 0.99999) * size).astype(np.int64)
        for axis, size in enumerate(texels.shape[::-1])
    )
    return texels[row, column] * inside


def _wrapped(at: Floats, wrap: str) -> Floats:
    if wrap == "REPEAT":
        return at - np.floor(at)
    return 1 - np.abs(at % 2 - 1) if wrap == "MIRROR" else at


def shape_for(alpha: AnyArray, uv: Floats) -> tuple[int, ...]:
    """Return the rows and the columns of blocks of texels that suit these (n, 3, 2) UVs."""
    uv = _finite(uv)
    first, second = (uv[:, corner].astype(float) - uv[:, 0] for corner in (1, 2))
    spans = np.sqrt(np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) * alpha.size)
    block = max(float(np.median(spans)) / TEXELS_A_TRIANGLE, 1)
    return tuple(max(round(size / block), 1) for size in alpha.shape)


def averaged(alpha: AnyArray, shape: tuple[int, ...]) -> Floats:
    """Average (rows, columns) bytes in blocks, into values up to 1."""
    texels = alpha / 255
    for size, blocks in zip(alpha.shape[::-1], shape[::-1], strict=True):
        if blocks < size:  # numpy is only quick along the last axis
            edges = np.linspace(0, size, blocks + 1).round().astype(np.int64)
            texels = np.add.reduceat(np.ascontiguousarray(texels), edges[:-1], 1) / np.diff(edges)
        texels = texels.T
    return texels
