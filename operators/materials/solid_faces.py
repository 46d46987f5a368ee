"""Find the faces that have a see-through material, but are solid all over."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...formats.mesh_data import MeshData, to_world
from ...picture.cameras import PIXELS
from ...picture.solid import partly_solid
from ...pipeline.remedies.solid import solid_faces
from ...sorting.arrays import Mask, lengths
from ...sorting.work import Work
from ..mesh import stored
from .blending import Blending, blending_of
from .reading import MaterialReader
from .slots import materials_of

# Larger images are reduced to this, which errs on the safe side and keeps the panel's steps short.
LARGEST_IMAGE = 1024


@dataclass(frozen=True, eq=False)
class SolidParts:
    """For each face of a mesh, how solid it is under its see-through material."""

    whole: Mask
    partly: Mask  # its material has solid spots, which it may show


def find_solid_parts(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, data: MeshData, reader: MaterialReader
) -> Work[SolidParts]:
    """Test the faces of a mesh that has been read as `data`."""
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
