"""The operator behind the preview's buttons."""

from typing import Any

import bpy

from .in_place import preview
from .modal_operator import NAVIGATION, redraw_viewports
from .properties import target_engine, with_properties
from .sort_operators import allowed, why_not

_STATES = {
    preview.OFF: (
        "Off",
        "End the preview, and put the materials and the viewport back as they were",
    ),
    preview.BEFORE: (
        "Before",
        "Show how an engine would blend the object without the sort, until you next click or type",
    ),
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
            engine = target_engine(context.scene)
            preview.show(context.active_object, self.state, engine)
            if context.area and context.area.type == "VIEW_3D":
                preview.show_materials_in(context.area.spaces.active)
            # Not at once: a script that goes on to export must not find the substitute.
            if preview.wants_substitute(context.active_object) and not bpy.app.background:
                bpy.app.timers.register(show_substitute)
        return {"FINISHED"}


def show_substitute() -> None:
    """Put in the preview's substitute mesh, and watch for the input that ends it."""
    windows = bpy.context.window_manager.windows
    if preview.put_in_substitute() and windows:
        with bpy.context.temp_override(window=windows[0]):
            bpy.ops.wm.transparency_hold_preview("INVOKE_DEFAULT")


class WM_OT_transparency_hold_preview(bpy.types.Operator):
    """Drop the preview's substitute mesh at the first input that does more than move the view"""

    bl_idname = "wm.transparency_hold_preview"
    bl_label = "Hold Preview"
    bl_options = {"INTERNAL"}

    def invoke(self, context: bpy.types.Context, _event: Any) -> set[str]:
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: Any) -> set[str]:
        moves_view = event.type in NAVIGATION or event.type.startswith(("NUMPAD_", "TIMER"))
        moves_view |= event.type.endswith(("_SHIFT", "_CTRL", "_ALT"))
        is_harmless = event.value != "PRESS" or (moves_view and event.type != "NUMPAD_ENTER")
        still_wanted = preview.wants_substitute(context.view_layer.objects.active)
        if still_wanted and is_harmless and event.type != "WINDOW_DEACTIVATE":
            return {"PASS_THROUGH"}
        preview.drop_substitute()
        redraw_viewports()
        return {"CANCELLED", "PASS_THROUGH"}
