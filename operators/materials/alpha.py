"""Sample a material's real alpha: constants, image textures and colour attributes, multiplied."""

from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Euler

from ...sorting.arrays import Floats, Int64s
from ...sorting.opacity import Factor, Opacity, texture_factor, thinned, with_opacity
from ...sorting.surface import Surface
from ..mesh import bulk
from .blending import alpha_source
from .nodes import Socket, surface_shader
from .slots import Materials


class Product(NamedTuple):
    """A product is a constant times the outputs of some nodes."""

    constant: float
    terms: list[Socket]


def with_real_alpha(
    mesh: bpy.types.Mesh, surface: Surface, corners: Int64s, materials: Materials
) -> Surface:
    """Give the surface its materials' alpha.

    `corners` holds the mesh's three corners for each triangle of the surface.
    """
    triangle_slot = surface.slot[surface.face]
    by_slot = {
        slot: _opacity(mesh, materials[slot], corners[triangle_slot == slot])
        for slot in np.unique(surface.slot).tolist()
    }
    return with_opacity(surface, by_slot, corners)


def _opacity(
    mesh: bpy.types.Mesh, material: bpy.types.Material | None, triangles: Int64s
) -> Opacity:
    shader = surface_shader(material) if material else None
    source, inverted = alpha_source(shader) if shader else (None, False)
    if source is None:
        return Opacity()
    constant, terms = as_product(source)
    factors = [factor for term in terms if (factor := _factor(mesh, term, triangles))]
    if len(factors) < len(terms):
        return Opacity()
    if not factors:
        return Opacity(1 - constant if inverted else constant)
    return Opacity() if inverted and constant != 1 else Opacity(constant, factors, inverted)


def as_product(source: Socket) -> Product:
    if (constant := source.constant()) is not None:
        return Product(constant, [])
    if source.is_node("MATH", "MULTIPLY"):
        first, second = (as_product(source.input(k)) for k in (0, 1))
        return Product(first.constant * second.constant, first.terms + second.terms)
    return Product(1.0, [source])


def _factor(mesh: bpy.types.Mesh, term: Socket, triangles: Int64s) -> Factor | None:
    """Read a term of a product, or return None if it is neither an image nor an attribute.

    `triangles` holds the mesh corners of those that have the material.
    """
    if term.is_node("TEX_IMAGE"):
        return _texture(mesh, term, triangles)
    values = corner_values(mesh, term)
    return None if values is None else Factor(values[:, None])


def channel_of(colours: Floats, source: Socket) -> Floats:
    return (
        colours[..., 3] if source.socket.identifier == "Alpha" else colours[..., :3].mean(axis=-1)
    )


def corner_values(mesh: bpy.types.Mesh, source: Socket) -> Floats | None:
    """Read alpha from a colour attribute or a float attribute, if the node names one."""
    if source.is_node("VERTEX_COLOR"):
        name = source.node.layer_name or mesh.color_attributes.default_color_name
    elif source.is_node("ATTRIBUTE"):
        name = source.node.attribute_name
    else:
        return None
    attribute = mesh.attributes.get(name)
    if not attribute or attribute.domain not in ("POINT", "CORNER"):
        return None
    if attribute.data_type in ("FLOAT_COLOR", "BYTE_COLOR"):
        values = channel_of(bulk.read(mesh, name), source)
    elif attribute.data_type == "FLOAT" and source.socket.identifier != "Alpha":
        values = bulk.read(mesh, name)
    else:
        return None
    return values[bulk.corner_vertices(mesh)] if attribute.domain == "POINT" else values


def _texture(mesh: bpy.types.Mesh, source: Socket, triangles: Int64s) -> Factor | None:
    """Read alpha from an image node, if its image and its UVs can be read."""
    uv = coordinates(mesh, source.input("Vector"))
    if uv is None or (pixels := pixels_of(source.node.image)) is None:
        return None
    texels = channel_of(thinned(pixels), source)
    return texture_factor(texels, uv, triangles, (source.node.extension,) * 2)


def pixels_of(image: bpy.types.Image | None) -> Floats | None:
    """Return an image as (rows, columns, RGBA), with v = 0 first, if it can be read."""
    if not image or image.source == "TILED" or image.channels != 4 or not all(image.size):
        return None
    width, height = image.size
    pixels = np.empty(width * height * 4, np.float32)
    image.pixels.foreach_get(pixels)
    return pixels.reshape(height, width, 4)


def coordinates(mesh: bpy.types.Mesh, source: Socket) -> Floats | None:
    """Return the UVs, per corner, that a texture is read with."""
    if source.is_node("MAPPING") and source.node.vector_type == "POINT":
        uv = coordinates(mesh, source.input("Vector"))
        inputs = [source.input(name).socket for name in ("Location", "Rotation", "Scale")]
        if uv is None or any(socket.is_output or socket.type != "VECTOR" for socket in inputs):
            return None
        location, rotation, scale = (np.array(socket.default_value, float) for socket in inputs)
        turn = np.array(Euler(rotation).to_matrix(), float)[:2, :2]
        return (uv * scale[:2]) @ turn.T + location[:2]
    name = source.node.uv_map if source.is_node("UVMAP") else ""
    if source.socket.is_output and source.socket.identifier != "UV":
        return None
    name = name or next((layer.name for layer in mesh.uv_layers if layer.active_render), "")
    return bulk.read(mesh, name) if name in mesh.uv_layers else None
