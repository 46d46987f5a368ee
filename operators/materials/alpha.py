"""Sample a material's real alpha: constants, image textures and colour attributes, multiplied."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Euler

from ...sorting.arrays import (
    Floats,
    Int64s,
)
from ...sorting.surface import AlphaSampler, Surface
from ..mesh import bulk
from .blending import alpha_source
from .nodes import Socket, surface_shader
from .slots import Materials

UNKNOWN = 0.5
# Even solid parts let a little through, so that what lies behind them is still put in order.
MOST_OPAQUE = 0.95
# Textures are thinned to about this many texels a side; rays are far sparser than that.
TEXELS = 1024
# They are then averaged until a typical triangle spans this many. One ray through single strands
# says little of its neighbours, and that noise would cost more than the detail gains.
TEXELS_A_TRIANGLE = 6


@dataclass(frozen=True, eq=False)
class _Factor:
    at_corners: Floats  # (mesh corners, k), interpolated across each triangle
    to_alpha: Callable[[Floats], Floats]  # (n, k) -> (n,)


def real_alpha(
    mesh: bpy.types.Mesh, surface: Surface, corners: Int64s, materials: Materials
) -> tuple[Floats | None, AlphaSampler | None]:
    """The surface's `face_alpha` and `alpha`. The sampler holds arrays only, never bpy data.

    `corners` holds the mesh's three corners for each triangle of the surface.
    """
    triangle_slot = surface.slot[surface.face]
    constants = np.full(len(materials), UNKNOWN, float)
    varying: dict[int, tuple[list[_Factor], bool]] = {}
    for slot in np.unique(surface.slot).tolist():
        shader = materials[slot] and surface_shader(materials[slot])
        source, inverted, _ = alpha_source(shader) if shader else (None, False, False)
        product = source and _product(mesh, source, corners[triangle_slot == slot])
        if product and product[1] and not (inverted and product[0] != 1):
            constants[slot], varying[slot] = product[0], (product[1], inverted)
        elif product and not product[1]:
            constants[slot] = 1 - product[0] if inverted else product[0]
    face_alpha = constants.clip(0.01, MOST_OPAQUE)[surface.slot]
    if not varying:
        return (None if np.allclose(face_alpha, UNKNOWN) else face_alpha), None

    def sample(triangle: Int64s, weights: Floats) -> Floats:
        alpha, slots = np.ones(len(triangle), np.float32), triangle_slot[triangle]
        for slot, (factors, inverted) in varying.items():
            hits = np.flatnonzero(slots == slot)
            for factor in factors:
                values = factor.at_corners.take(corners.take(triangle[hits], axis=0), axis=0)
                alpha[hits] *= factor.to_alpha(np.einsum("nck,nc->nk", values, weights[hits]))
            if inverted:
                alpha[hits] = 1 - alpha[hits]
        return np.nan_to_num(alpha).clip(0, 1)

    return face_alpha, sample


def _product(
    mesh: bpy.types.Mesh, source: Socket, triangles: Int64s
) -> tuple[float, list[_Factor]] | None:
    """The socket as a constant times factors, or None if its nodes do anything else.

    `triangles` holds the mesh corners of those that have the material.
    """
    if (constant := source.constant()) is not None:
        return constant, []
    if source.is_node("MATH", "MULTIPLY"):
        first, second = (_product(mesh, source.input(k), triangles) for k in (0, 1))
        return (first[0] * second[0], first[1] + second[1]) if first and second else None
    factor = None
    if source.is_node("TEX_IMAGE"):
        factor = _texture(mesh, source, triangles)
    elif source.is_node("VERTEX_COLOR"):
        factor = _attribute(
            mesh, source, source.node.layer_name or mesh.color_attributes.default_color_name
        )
    elif source.is_node("ATTRIBUTE"):
        factor = _attribute(mesh, source, source.node.attribute_name)
    return (1.0, [factor]) if factor else None


def _channel(colours: Floats, source: Socket) -> Floats:
    return (
        colours[..., 3] if source.socket.identifier == "Alpha" else colours[..., :3].mean(axis=-1)
    )


def _attribute(mesh: bpy.types.Mesh, source: Socket, name: str) -> _Factor | None:
    attribute = mesh.attributes.get(name)
    if not attribute or attribute.domain not in ("POINT", "CORNER"):
        return None
    if attribute.data_type in ("FLOAT_COLOR", "BYTE_COLOR"):
        values = _channel(bulk.read(mesh, name), source)
    elif attribute.data_type == "FLOAT" and source.socket.identifier != "Alpha":
        values = bulk.read(mesh, name)
    else:
        return None
    if attribute.domain == "POINT":
        values = values[bulk.corner_vertices(mesh)]
    return _Factor(values[:, None], lambda interpolated: interpolated[:, 0])


def _texture(mesh: bpy.types.Mesh, source: Socket, triangles: Int64s) -> _Factor | None:
    image, uv = source.node.image, _coordinates(mesh, source.input("Vector"))
    if (
        not image
        or image.source == "TILED"
        or uv is None
        or image.channels != 4
        or not all(image.size)
    ):
        return None
    width, height = image.size
    pixels = np.empty(width * height * 4, np.float32)
    image.pixels.foreach_get(pixels)
    thinned = pixels.reshape(height, width, 4)[
        :: max(height // TEXELS, 1), :: max(width // TEXELS, 1)
    ]
    uv, extension = np.nan_to_num(uv), source.node.extension
    texels = _averaged(_channel(thinned, source), uv[triangles])

    def look_up(at: Floats) -> Floats:
        inside = ((at >= 0) & (at <= 1)).all(axis=1) if extension == "CLIP" else True
        if extension == "REPEAT":
            at = at % 1
        elif extension == "MIRROR":
            at = 1 - np.abs(at % 2 - 1)
        column, row = (at.clip(0, 0.99999) * texels.shape[::-1]).astype(np.int64).T
        return texels[row, column] * inside

    return _Factor(uv, look_up)


def _averaged(texels: Floats, uv: Floats) -> Floats:
    """The texels in blocks that suit these (triangles, 3, 2) UVs."""
    first, second = (uv[:, corner].astype(float) - uv[:, 0] for corner in (1, 2))
    spans = np.sqrt(np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) * texels.size)
    block = max(float(np.median(spans)) / TEXELS_A_TRIANGLE, 1)
    for axis, size in enumerate(texels.shape):
        edges = np.linspace(0, size, max(round(size / block), 1) + 1).round().astype(np.int64)
        texels = np.add.reduceat(texels, edges[:-1], axis) / np.expand_dims(
            np.diff(edges), 1 - axis
        )
    return texels


def _coordinates(mesh: bpy.types.Mesh, source: Socket) -> Floats | None:
    """The UVs, per corner, that a texture is read with."""
    if source.is_node("MAPPING") and source.node.vector_type == "POINT":
        uv = _coordinates(mesh, source.input("Vector"))
        inputs = [source.input(name).socket for name in ("Location", "Rotation", "Scale")]
        if uv is None or any(socket.is_output or socket.type != "VECTOR" for socket in inputs):
            return None
        location, rotation, scale = (np.array(socket.default_value, float) for socket in inputs)
        return (uv * scale[:2]) @ np.array(Euler(rotation).to_matrix(), float)[:2, :2].T + location[
            :2
        ]
    name = source.node.uv_map if source.is_node("UVMAP") else ""
    if source.socket.is_output and source.socket.identifier != "UV":
        return None
    name = name or next((layer.name for layer in mesh.uv_layers if layer.active_render), "")
    return bulk.read(mesh, name) if name in mesh.uv_layers else None
