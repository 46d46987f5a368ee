"""Select Conflicts, and selecting from the list of objects."""

import bmesh
import bpy
import numpy as np

from ..sorting.arrays import Mask
from ..sorting.work import SortError, run_to_end
from .in_place.inspection import inspect, read_for_inspection
from .mesh import bulk, stored
from .mesh.stored import face_keys
from .properties import target_engine, with_properties
from .sort_operators import allowed, why_not
from .subjects import is_linked


@with_properties(
    share=bpy.props.FloatProperty(
        name="Share of Error",
        description="Select the worst faces until they account for this much of the error",
        default=50,
        min=1,
        max=100,
        subtype="PERCENTAGE",
    )
)
class OBJECT_OT_select_transparency_conflicts(bpy.types.Operator):
    """Enter Edit Mode and select the faces that cause the most blending error"""

    bl_idname = "object.select_transparency_conflicts"
    bl_label = "Select Conflicts"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obj = context.active_object
        usable = obj and obj.type == "MESH" and not is_linked(obj) and obj.visible_get()
        return allowed(
            cls,
            why_not(context) or ("" if usable else "Make a visible, local mesh the active object"),
        )

    def execute(self, context: bpy.types.Context) -> set[str]:
        obj = context.active_object
        try:
            with bulk.readable(obj.data) as mesh:
                worst = _worst_faces(obj, mesh, self.share / 100)
        except SortError as error:
            self.report({"ERROR"}, f"'{obj.name}': {error}")
            return {"CANCELLED"}
        if not worst.any():
            self.report({"INFO"}, "No conflicts to select")
            return {"CANCELLED"}
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.select_mode(type="FACE")
        bpy.ops.mesh.select_all(action="DESELECT")
        edited = bmesh.from_edit_mesh(obj.data)
        role = edited.faces.layers.int.get(stored.ROLE)
        fronts = [face for face in edited.faces if role is None or not face[role] & stored.TWIN]
        for face, chosen in zip(fronts, worst.tolist(), strict=True):
            if chosen:
                face.select_set(True)
        bmesh.update_edit_mesh(obj.data, loop_triangles=False, destructive=False)
        self.report({"INFO"}, f"Selected {obj.data.total_face_sel:,} faces")
        return {"FINISHED"}


def _worst_faces(obj: bpy.types.Object, mesh: bpy.types.Mesh, share: float) -> Mask:
    mapping, views = read_for_inspection(obj, mesh, target_engine(bpy.context.scene))
    error = run_to_end(inspect(mapping.surface, views)).error
    order = np.argsort(-error, kind="stable")[: np.count_nonzero(error)]
    worst = np.zeros(len(mesh.polygons), bool)
    error_of_worse = np.cumsum(error[order], dtype=float) - error[order]
    worst[mapping.face[order[error_of_worse < share * error.sum()]]] = True
    # The artist works on fronts, so a twin's error selects its front.
    key = face_keys(mesh)
    is_twin = stored.has_role(mesh, stored.TWIN)
    return (worst | (np.isin(key, key[worst]) & (key != 0)))[~is_twin]


@with_properties(name=bpy.props.StringProperty(options={"HIDDEN"}))
class OBJECT_OT_select_see_through(bpy.types.Operator):
    """Select this object"""

    bl_idname = "object.select_see_through"
    bl_label = "Select"
    bl_options = {"UNDO", "INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        objects = context.view_layer.objects
        if (obj := objects.get(self.name)) is None:
            return {"CANCELLED"}
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        for other in list(objects.selected):
            other.select_set(False)
        obj.select_set(True)
        objects.active = obj
        return {"FINISHED"}
