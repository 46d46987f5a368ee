"""Draw on Top, Draw Underneath and Clear."""

from typing import Any

import bmesh
import bpy

from .mesh.bulk import LAYER
from .properties import with_properties
from .sort_operators import allowed

PLACES = {
    "TOP": ("Draw on Top", "Always draw the selected faces after all the others of their mesh"),
    "UNDER": ("Draw Underneath", "Always draw the selected faces before all the others"),
    "CLEAR": ("Clear", "Leave the selected faces' place to the sort"),
}


@with_properties(
    place=bpy.props.EnumProperty(
        name="Place", items=[(name, *texts) for name, texts in PLACES.items()]
    )
)
class MESH_OT_set_transparency_layer(bpy.types.Operator):
    """Choose when the selected faces are drawn. The next sort does its best within that"""

    bl_idname = "mesh.set_transparency_layer"
    bl_label = "Set Transparency Layer"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def description(cls, _context: bpy.types.Context, properties: Any) -> str:
        return PLACES[properties.place][1]

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return allowed(cls, "" if context.mode == "EDIT_MESH" else "Select faces in Edit Mode")

    def execute(self, context: bpy.types.Context) -> set[str]:
        meshes = [
            obj.data for obj in context.objects_in_mode_unique_data if obj.data.total_face_sel
        ]
        if not meshes:
            self.report({"ERROR"}, "No faces are selected. Select those that are to go together.")
            return {"CANCELLED"}
        for mesh in meshes:
            edited = bmesh.from_edit_mesh(mesh)
            layer = edited.faces.layers.int.get(LAYER) or edited.faces.layers.int.new(LAYER)
            others = [0, *(face[layer] for face in edited.faces if not face.select)]
            value = {"TOP": max(others) + 1, "UNDER": min(others) - 1, "CLEAR": 0}[self.place]
            for face in edited.faces:
                if face.select:
                    face[layer] = value
            bmesh.update_edit_mesh(mesh)
        return {"FINISHED"}
