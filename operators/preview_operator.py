"""The operator behind the preview's buttons."""

from typing import Any

import bpy

from .pipeline import preview
from .properties import with_properties
from .sort_operators import allowed, why_not

_STATES = {
    preview.OFF: (
        "Off",
        "End the preview, and put the materials and the viewport back as they were",
    ),
    preview.BEFORE: ("Before", "Show how an engine would blend the object without the sort"),
    preview.AFTER: (
        "After",
        "Show how a game engine will blend the object. Blender's Dithered mode hides that",
    ),
}


@with_properties(
    state=bpy.props.EnumProperty(
        name="Show",
        description="What the preview shows",
        items=[(state, *texts) for state, texts in _STATES.items()],
        default=preview.AFTER,
    )
)
class OBJECT_OT_transparency_preview(bpy.types.Operator):
    """Show the active object as a game engine would blend it"""

    bl_idname = "object.transparency_preview"
    bl_label = "Engine Preview"
    bl_options = {"UNDO"}

    @classmethod
    def description(cls, _context: bpy.types.Context, properties: Any) -> str:
        return _STATES[properties.state][1]

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obj = context.active_object
        shows = (
            obj
            and obj.type == "MESH"
            and (preview.blended_materials(obj) or preview.state_of(obj) != preview.OFF)
        )
        return allowed(
            cls,
            why_not(context) or ("" if shows else "The active object has no see-through material"),
        )

    def execute(self, context: bpy.types.Context) -> set[str]:
        if self.state == preview.OFF:
            preview.end()
        else:
            preview.show(context.active_object, self.state)
            if context.area and context.area.type == "VIEW_3D":
                preview.show_materials_in(context.area.spaces.active)
        return {"FINISHED"}
