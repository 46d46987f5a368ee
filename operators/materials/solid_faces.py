"""Find the solid faces of a mesh in the scene, and make the opaque copies of their materials."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...formats.meshes import MeshData, to_world
from ...formats.names import SOLID_SUFFIX
from ...picture.cameras import PIXELS
from ...picture.solid import partly_solid
from ...pipeline.remedies.solid import solid_faces
from ...sorting.arrays import Mask, lengths
from ...sorting.work import SortError, Work
from ..mesh import stored
from . import culled_copies
from .blending import Blending, alpha_input, blending_of
from .fingerprint import fingerprint_of
from .nodes import Socket, surface_shader
from .reading import MaterialReader
from .slots import materials_of

# Larger images are reduced to this, which errs on the safe side and keeps the panel's steps short.
LARGEST_IMAGE = 1024


@dataclass(frozen=True, eq=False)
class SolidParts:
    whole: Mask
    partly: Mask  # its material has solid spots, which it may show


def find_solid_parts(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, data: MeshData, reader: MaterialReader
) -> Work[SolidParts]:
    partly = np.zeros(len(data.slot), bool)
    materials = {}
    for slot, material in enumerate(materials_of(obj)):
        own = data.slot[data.face] == slot
        if own.any() and blending_of(material) in Blending.SORTED:
            drawn = yield from reader.as_drawn(material, mesh)
            is_known = not any(own.texture.image.is_unreadable for own in drawn.alpha_maps)
            if is_known and not drawn.doubt:
                materials[slot] = [drawn]
                partly[data.face[own][partly_solid(drawn, data.corners[own], is_rough=True)]] = True
        yield 0.0
    size = float(lengths(np.ptp(to_world(data.points, data.matrix), axis=0)))
    whole, _ = yield from solid_faces(data, materials, size / PIXELS or 1.0)
    # The pieces of a cut face, and a face and its twin, keep one material.
    key = stored.face_keys(mesh)
    return SolidParts(whole & ((key == 0) | ~np.isin(key, key[~whole])), partly)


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
