"""Make the opaque copy of a see-through material, for its solid faces."""

import bpy

from ...formats.names import SOLID_SUFFIX
from ...sorting.work import SortError
from . import culled_copies
from .blending import Blending, alpha_input, blending_of
from .fingerprint import fingerprint_of
from .nodes import Socket, surface_shader


def opaque_copy(material: bpy.types.Material) -> bpy.types.Material:
    """Return a material that is the same but for its alpha. An earlier one is used again."""
    source = culled_copies.source_of(material)
    copy = material.copy()
    copy.use_fake_user = False
    culled_copies.uncull(copy)
    copy.surface_render_method = "DITHERED"
    _take_out_alpha(copy)
    name = source.name + SOLID_SUFFIX
    earlier = bpy.data.materials.get((name, None))
    if blending_of(copy) != Blending.OPAQUE:
        bpy.data.materials.remove(copy)
        raise SortError(
            f"Material '{source.name}' stays see-through without its alpha. Give the solid faces "
            "an opaque material by hand."
        )
    if earlier and _look_alike(earlier, copy):
        bpy.data.materials.remove(copy)
        return earlier
    copy.name = name
    return copy


def _look_alike(first: bpy.types.Material, second: bpy.types.Material) -> bool:
    same_culling = first.use_backface_culling == second.use_backface_culling
    return same_culling and fingerprint_of(first) == fingerprint_of(second)


def _take_out_alpha(material: bpy.types.Material) -> None:
    """Make the input that takes the alpha solid. The node groups that it lies in are copied."""
    for depth in range(len(_alpha_input(material).groups)):
        group = _alpha_input(material).groups[depth]
        group.node_tree = group.node_tree.copy()
    socket = _alpha_input(material).socket
    for link in socket.links:
        socket.id_data.links.remove(link)
    socket.default_value = 1


def _alpha_input(material: bpy.types.Material) -> Socket:
    shader = surface_shader(material)
    assert shader
    alpha, _ = alpha_input(shader)
    assert alpha, "a material with solid faces has an alpha"
    return alpha
