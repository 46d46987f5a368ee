"""What a file format hands over to be drawn: draw calls in world space, with their materials."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..sorting.arrays import Floats, Int64s
from .textures import Texture

# What a texture may be for. The last holds roughness in green and metalness in blue.
BASE_COLOUR, EMISSION, METAL_ROUGHNESS = "base colour", "emission", "metal and roughness"


@dataclass(frozen=True, kw_only=True)
class Material:
    """A material says how a draw call is shaded, and when it is drawn. Colours are linear."""

    colour: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    emission: tuple[float, ...] = (0.0, 0.0, 0.0)
    metalness: float = 0.0
    roughness: float = 1.0
    unlit: bool = False
    two_sided: bool = False
    blends: bool = False
    cutoff: float = 0.0  # of a masked material: where its alpha is lower, nothing is drawn
    transmits: bool = False
    writes_depth: bool = False  # although it blends
    is_fbx: bool = False
    queue: int = 0  # a higher one is drawn later
    toon_order: int | None = None  # three-vrm's own order, if it draws this with MToon


class TextureMap(NamedTuple):
    """A map is a texture with a (vertices, 2) place on it for each vertex."""

    texture: Texture
    uv: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawCall:
    """A draw call is triangles of one material, in the order in which they are stored."""

    points: Floats  # (vertices, 3) as the engine places them, with Z up
    triangles: Int64s  # counter-clockwise from the front
    material: Material
    normals: Floats | None = None  # (vertices, 3); None: it is shaded flat
    colours: Floats | None = None  # (vertices, 4)
    maps: dict[str, TextureMap] = field(default_factory=dict)  # by what they are for
    layer: Int64s | None = None  # (triangles,) the artist's
    node: int = 0  # equal for the calls of one object
    slot: int = 0  # of its material, in that object
    # Equal for calls that Babylon.js draws together as instances. None: it is drawn by itself.
    batch: Hashable = None
    box: Floats  # (2, 3) two opposite corners of the bounds that an engine keeps for it
    # The vertices round which three.js grows a sphere to sort it by. None: it goes by the box.
    sphere_points: Floats | None = None


def box_of(points: Floats) -> Floats:
    """Return the lowest and the highest corner of the box round (n, 3) points."""
    columns = np.ascontiguousarray(points.T)
    return np.stack([columns.min(axis=1), columns.max(axis=1)]).astype(float)
