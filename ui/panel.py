"""The side bar's panel, and the entries in Blender's menus."""

import json
from typing import Any

import bpy

from ..operators.export_result import Last
from ..operators.in_place import preview
from ..operators.layer_operator import PLACES
from ..operators.layout import draw_options, paragraph
from ..operators.mesh import stored
from ..operators.modal_operator import Display, redraw_viewports
from ..operators.sort_operators import why_not
from ..pipeline.remedies.table import SPECS
from ..pipeline.report.outcome import NOTICEABLE, verdict
from ..pipeline.report.wording import counted, percent
from ..sorting.measuring.figures import Figures
from . import measurements, monitor, survey

SORT, RESTORE = "object.sort_for_transparency", "object.restore_face_order"
PREVIEW, EXPORT = "object.transparency_preview", "export_scene.sorted_for_transparency"
SOLID = "object.make_solid_faces_opaque"
MOST_ROWS = 12
STATE_ICONS = {
    measurements.UNSORTED: "RADIOBUT_OFF",
    measurements.SORTED: "CHECKMARK",
    measurements.EDITED: "GREASEPENCIL",
}
# Blend error, in percent, above which solid parts are not praised. They show any fault in full.
NOTICEABLE_ON_SOLID = 0.05
# Below this width of the side bar, at an interface scale of 1, a figure goes under its label.
NARROW = 250


class _InSideBar(bpy.types.Panel):
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "Transparency"


class VIEW3D_PT_transparency_sort(_InSideBar):
    """The main panel has the steps of the work in order, and then the active mesh's figures."""

    bl_label = "Transparency Sort"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        obj = context.active_object
        engine = layout.column(align=True) if _is_narrow() else layout.split(factor=0.42)
        engine.label(text=SPECS["engine"].label)
        engine.prop(context.window_manager.transparency_sort_options, "engine", text="")
        _large(layout).operator(SORT, icon="MOD_OPACITY")
        if Display.progress is not None:
            layout.progress(
                factor=Display.progress, text=f"{Display.working_on} {Display.progress:.0%}"
            )
            layout.label(text="Esc to stop")
            return
        _draw_preview_switch(layout, obj)
        _large(layout).operator(EXPORT, icon="EXPORT")
        if Last.result:
            layout.operator("wm.transparency_export_result", icon="IMAGE_DATA")
        if reason := why_not(context):
            paragraph(layout, reason, "INFO")
        if obj and obj.type == "MESH":
            _draw_result(layout, monitor.status(obj))
        _draw_between_objects(layout, survey.survey())
        layout.operator(RESTORE, icon="LOOP_BACK")


class VIEW3D_PT_transparency_sort_scene(_InSideBar):
    bl_label, bl_parent_id = "Scene", "VIEW3D_PT_transparency_sort"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Hide the panel in a scene whose one see-through object is shown above."""
        names = [row.name for row in survey.survey().rows]
        return bool(names) and names != [getattr(context.active_object, "name", "")]

    def draw(self, context: bpy.types.Context) -> None:
        rows = survey.survey().rows
        column = self.layout.column(align=True)
        self.layout.enabled = Display.progress is None
        for entry in rows[:MOST_ROWS]:
            row = column.split(factor=0.7, align=True)
            is_active = entry.name == getattr(context.active_object, "name", "")
            button = row.operator(
                "object.select_see_through",
                text=entry.name,
                icon=STATE_ICONS[entry.state],
                depress=is_active,
                translate=False,
            )
            button.name = entry.name
            row.alignment = "RIGHT"
            row.label(text=percent(entry.error))
        if len(rows) > MOST_ROWS:
            column.label(text=f"and {len(rows) - MOST_ROWS:,} with less error")
        key = self.layout.grid_flow(row_major=True, align=True)
        for state, icon in STATE_ICONS.items():
            if count := sum(entry.state == state for entry in rows):
                key.label(text=f"{count:,} {state.lower()}", icon=icon)
        self.layout.operator("scene.sort_for_transparency", icon="MOD_OPACITY")


class VIEW3D_PT_transparency_sort_layers(_InSideBar):
    bl_label, bl_parent_id = "Layers", "VIEW3D_PT_transparency_sort"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.mode == "EDIT_MESH"

    def draw(self, _context: bpy.types.Context) -> None:
        column = self.layout.column(align=True)
        for (place, (label, _)), icon in zip(
            PLACES.items(), ("TRIA_UP", "TRIA_DOWN", "X"), strict=True
        ):
            column.operator("mesh.set_transparency_layer", text=label, icon=icon).place = place


class VIEW3D_PT_transparency_sort_inspect(_InSideBar):
    bl_label, bl_parent_id = "Inspect", "VIEW3D_PT_transparency_sort"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        row = layout.row()
        row.prop(context.window_manager, "transparency_sort_overlay")
        row.prop(context.window_manager, "transparency_sort_heat_map")
        layout.operator("object.select_transparency_conflicts", icon="RESTRICT_SELECT_OFF")


class VIEW3D_PT_transparency_sort_options(_InSideBar):
    bl_label, bl_parent_id = "Options", "VIEW3D_PT_transparency_sort"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        names = [name for name in SPECS if name != "engine"]
        draw_options(self.layout, context.window_manager.transparency_sort_options, names)


def _large(layout: bpy.types.UILayout) -> bpy.types.UILayout:
    row = layout.row()
    row.scale_y = 1.6
    return row


def _draw_preview_switch(layout: bpy.types.UILayout, obj: bpy.types.Object | None) -> None:
    state = preview.state_of(obj)
    is_sorted = bool(obj and obj.type == "MESH" and stored.is_sorted(obj.data))
    if state == preview.AFTER and not is_sorted:
        state = preview.BEFORE
    column = layout.column(align=True)
    column.label(text="Engine Preview")
    row = column.row(align=True)
    for option in preview.BEFORE, preview.AFTER, preview.OFF:
        button = row.row(align=True)
        button.enabled = is_sorted or option != preview.AFTER
        button.operator(PREVIEW, text=option.title(), depress=state == option).state = option


def _is_narrow() -> bool:
    return bool(bpy.context.region.width < NARROW * bpy.context.preferences.system.ui_scale)


def _remedy_label(name: str, value: object) -> str:
    label = f"Sort with {SPECS[name].label}"
    if value is True:
        return label
    return f"{label}: {value.title()}" if isinstance(value, str) else f"{label}: {value:g}%"


def _draw_result(layout: bpy.types.UILayout, status: monitor.Status) -> None:
    box = layout.box().column(align=True)
    now = status.figures
    if status.problem and not status.out_of_date:
        paragraph(box, status.problem, "ERROR")
    elif status.waits_for_object_mode:
        paragraph(box, "So large a mesh is measured in Object Mode", "TIME")
    elif not status.is_see_through:
        paragraph(box, "No see-through material", "INFO")
    elif now is None:
        box.label(text="Measuring…", icon="TIME")
    else:
        _draw_verdict(box, status, now)
        _draw_figures(box, status, now)
    if status.solid_faces:
        solid = layout.box()
        count = counted(status.solid_faces, "solid face")
        paragraph(solid, f"{count} in a see-through material. Opaque ones need no order.", "LIGHT")
        solid.operator(SOLID)
    for text in status.warnings:
        paragraph(layout.box(), text, "ERROR")
    record = status.record
    for number, (text, remedy) in enumerate(zip(record.advice, record.remedies, strict=False)):
        paragraph(tip := layout.box(), text, "LIGHT")
        for name, value in remedy.items():
            tip.operator(SORT, text=_remedy_label(name, value)).remedy = json.dumps(remedy)
        if number in record.export_tips:
            tip.operator(EXPORT, icon="EXPORT")


def _draw_verdict(box: bpy.types.UILayout, status: monitor.Status, now: Figures) -> None:
    found = survey.survey()
    is_good = now.blend_error < NOTICEABLE
    if status.out_of_date:
        box.label(text="Out of date…", icon="TIME")
    elif status.solid_error > (0 if status.solid_faces else NOTICEABLE_ON_SOLID):
        paragraph(box, "Solid parts draw in the wrong order", "INFO")
    elif is_good and (found.objects_overlap or (status.has_solid_parts and found.between_objects)):
        paragraph(box, "Good by itself, but objects overlap", "INFO")
    else:
        paragraph(box, verdict(now.blend_error), "CHECKMARK" if is_good else "INFO")


def _draw_figures(box: bpy.types.UILayout, status: monitor.Status, now: Figures) -> None:
    record = status.record
    both = [figures for figures in (status.before, now) if figures]
    rows = {
        "Blend error": [percent(figures.blend_error) for figures in both],
        "Export Sorted": [percent(record.exported["blend_error"])] if record.exported else [],
        "Conflicting pairs": [f"{figures.conflicting_pairs:,}" for figures in both],
        "Triangles": [f"{count:,}" for count in record.triangles],
        "Draw calls": list(map(str, record.draw_calls)),
        "Pose": [record.pose.title()] if record.pose != "rest" else [],
    }
    for label, values in rows.items():
        if not values:
            continue
        place = box if _is_narrow() else box.split(factor=0.45)
        place.label(text=label)
        figure = place.row()
        figure.alignment = "RIGHT"
        figure.label(text=" → ".join(values))


def _draw_between_objects(layout: bpy.types.UILayout, found: survey.Survey) -> None:
    if found.objects_overlap:
        box = layout.box()
        paragraph(box, f"{percent(found.between_objects)} of error lies between objects", "ERROR")
        box.operator(EXPORT, text="Export Them Joined", icon="EXPORT").join = True


def _in_object_menus(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    column = menu.layout.column()
    column.separator()
    column.operator_context = "INVOKE_REGION_WIN"
    column.operator(SORT)
    column.operator(SOLID)
    column.operator(RESTORE)


def _in_export_menu(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    menu.layout.operator(EXPORT, text="Export Sorted (.glb/.gltf/.fbx)")


def _switch(attribute: str, label: str, description: str) -> Any:
    def store(_manager: bpy.types.WindowManager, value: bool) -> None:
        setattr(Display, attribute, value)
        monitor.WATCHER.invalidate(settle=False)  # the heat map is worked out only while it is on
        redraw_viewports()

    return bpy.props.BoolProperty(
        name=label, description=description, get=lambda _: getattr(Display, attribute), set=store
    )


_PANELS = (
    VIEW3D_PT_transparency_sort,
    VIEW3D_PT_transparency_sort_layers,
    VIEW3D_PT_transparency_sort_scene,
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
