"""The side bar's panel, and the entries in Blender's menus."""

from typing import Any

import bpy

from ..operators.mesh import stored
from ..operators.modal_operator import Progress, redraw_viewports
from ..operators.pipeline import preview
from ..operators.pipeline.display import Display
from ..operators.pipeline.report import NOTICEABLE, percent, verdict
from ..operators.properties import draw_options
from ..operators.sort_operators import why_not
from ..operators.wrapping import paragraph
from . import monitor

SORT, RESTORE = "object.sort_for_transparency", "object.restore_face_order"
PREVIEW, EXPORT = "object.transparency_preview", "export_scene.sorted_for_transparency"


class _InSideBar(bpy.types.Panel):
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "Transparency"


class VIEW3D_PT_transparency_sort(_InSideBar):
    bl_label = "Transparency Sort"

    def draw(self, context: bpy.types.Context) -> None:
        layout, obj = self.layout, context.active_object
        button = layout.row()
        button.scale_y = 1.6
        button.operator(SORT, icon="MOD_OPACITY")
        if Progress.done is not None:
            layout.progress(factor=Progress.done, text=f"Sorting {Progress.done:.0%}. Esc to stop")
            return
        if reason := why_not(context):
            paragraph(layout, reason, "INFO")
        if obj and obj.type == "MESH":
            _draw_result(layout, monitor.status(obj))
        row = layout.row(align=True)
        row.operator(RESTORE, text="Restore", icon="LOOP_BACK")
        row.operator(EXPORT, icon="EXPORT")


class VIEW3D_PT_transparency_sort_inspect(_InSideBar):
    bl_label, bl_parent_id = "Inspect", "VIEW3D_PT_transparency_sort"

    def draw(self, context: bpy.types.Context) -> None:
        layout, obj = self.layout, context.active_object
        state, column = preview.state_of(obj), layout.column(align=True)
        is_on = state != preview.OFF
        toggle = column.operator(PREVIEW, icon="SHADING_RENDERED", depress=is_on)
        toggle.state = preview.OFF if is_on else preview.AFTER
        if is_on and obj.type == "MESH" and stored.is_sorted(obj.data):
            row = column.row(align=True)
            for option in preview.BEFORE, preview.AFTER:
                row.operator(PREVIEW, text=option.title(), depress=state == option).state = option
        row = layout.row()
        row.prop(context.window_manager, "transparency_sort_overlay")
        row.prop(context.window_manager, "transparency_sort_heat_map")
        layout.operator("object.select_transparency_conflicts", icon="RESTRICT_SELECT_OFF")


class VIEW3D_PT_transparency_sort_options(_InSideBar):
    bl_label, bl_parent_id = "Options", "VIEW3D_PT_transparency_sort"

    def draw(self, context: bpy.types.Context) -> None:
        draw_options(self.layout, context.scene.transparency_sort)


def _draw_result(layout: bpy.types.UILayout, status: monitor.Status) -> None:
    box = layout.box().column(align=True)
    now, before = status.figures, status.before
    if status.problem and not status.out_of_date:
        paragraph(box, status.problem, "ERROR")
    elif now is None:
        box.label(text="Measuring…", icon="TIME")
    else:
        if status.out_of_date:
            box.label(text="Out of date…", icon="TIME")
        elif status.has_blended or before:
            paragraph(
                box,
                verdict(now.blend_error),
                "CHECKMARK" if now.blend_error < NOTICEABLE else "INFO",
            )
        else:
            paragraph(box, "No see-through material. Sorting would take all faces", "INFO")
        for label, old, new in (
            ("Blend error", before and percent(before.blend_error), percent(now.blend_error)),
            ("Conflicts", before and f"{before.conflicting_pairs:,}", f"{now.conflicting_pairs:,}"),
        ):
            row = box.split(factor=0.38)
            row.label(text=label)
            row.alignment = "RIGHT"
            row.label(text=f"{old} → {new}" if old else new)
    for texts, icon in (status.warnings, "ERROR"), (status.advice, "LIGHT"):
        for text in texts:
            paragraph(layout.box(), text, icon)


def _in_object_menus(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    column = menu.layout.column()
    column.separator()
    column.operator_context = "INVOKE_REGION_WIN"
    column.operator(SORT)
    column.operator(RESTORE)


def _in_export_menu(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    menu.layout.operator(EXPORT, text="Sorted for Transparency (.glb/.gltf/.fbx)")


def _switch(attribute: str, label: str, description: str) -> Any:
    def store(_manager: bpy.types.WindowManager, value: bool) -> None:
        setattr(Display, attribute, value)
        redraw_viewports()

    return bpy.props.BoolProperty(
        name=label, description=description, get=lambda _: getattr(Display, attribute), set=store
    )


_PANELS = (
    VIEW3D_PT_transparency_sort,
    VIEW3D_PT_transparency_sort_inspect,
    VIEW3D_PT_transparency_sort_options,
)
_MENUS = {
    "VIEW3D_MT_object": _in_object_menus,
    "VIEW3D_MT_edit_mesh": _in_object_menus,
    "TOPBAR_MT_file_export": _in_export_menu,
}


def register() -> None:
    manager = bpy.types.WindowManager
    manager.transparency_sort_overlay = _switch(
        "overlay",
        "Overlay",
        "Show in the viewport how much of the active mesh blends in the wrong order",
    )
    manager.transparency_sort_heat_map = _switch(
        "heat_map",
        "Heat Map",
        "Tint the faces that blend in the wrong order: amber for a little, red for a lot",
    )
    for panel in _PANELS:
        bpy.utils.register_class(panel)
    for name, draw in _MENUS.items():
        getattr(bpy.types, name).append(draw)


def unregister() -> None:
    for name, draw in _MENUS.items():
        getattr(bpy.types, name).remove(draw)
    for panel in reversed(_PANELS):
        bpy.utils.unregister_class(panel)
    del bpy.types.WindowManager.transparency_sort_overlay
    del bpy.types.WindowManager.transparency_sort_heat_map
