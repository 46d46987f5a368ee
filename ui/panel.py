"""The side bar's panel, and the entries in Blender's menus."""

from typing import Any

import bpy

from ..operators.check_operators import OFF, STATES
from ..operators.export_result import Last, verdict_icon
from ..operators.latest_check import Latest, latest_check
from ..operators.layer_operator import PLACES
from ..operators.layout import draw_options, is_narrow, paragraph
from ..operators.modal_operator import Display, redraw_viewports
from ..operators.sort_operators import why_not
from ..pipeline.remedies.table import SPECS
from ..pipeline.report.wording import counted, percent
from ..pipeline.scene_check import SceneCheck, Stage
from ..sorting.work import in_percent
from . import blend_panel, forecasting, monitor, survey

SORT, RESTORE = "object.sort_for_transparency", "object.restore_face_order"
PREVIEW, EXPORT = "object.transparency_preview", "export_scene.sorted_for_transparency"
SOLID, CHECK = "object.make_solid_faces_opaque", "scene.check_transparency"
FIX = "wm.fix_transparency"
MOST_ROWS = 12
# For objects that have no figure. Only one that looks right gets a tick.
STATE_ICONS = {
    survey.UNSORTED: "RADIOBUT_OFF",
    survey.SORTED: "SORTSIZE",
    survey.EDITED: "GREASEPENCIL",
}


class _InSideBar(bpy.types.Panel):
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "Transparency"


class VIEW3D_PT_transparency_sort(_InSideBar):
    """The main panel has the steps of the work in order, with the one figure among them."""

    bl_label = "Transparency Sort"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        obj = context.active_object
        engine = layout.column(align=True) if is_narrow() else layout.split(factor=0.42)
        engine.label(text=SPECS["engine"].label)
        engine.prop(context.window_manager.transparency_sort_options, "engine", text="")
        _large(layout).operator(SORT, icon="MOD_OPACITY")
        if Display.progress is not None:
            layout.progress(
                factor=Display.progress, text=f"{Display.working_on} {in_percent(Display.progress)}"
            )
            layout.label(text="Esc to stop")
            return
        if reason := why_not(context):
            paragraph(layout, reason, "INFO")
        check = latest_check(context.scene)
        _draw_check(layout, check)
        if obj and obj.type == "MESH":
            _draw_warnings(layout, monitor.status(obj))
        _draw_preview_switch(layout, check)
        _large(layout).operator(EXPORT, icon="EXPORT")
        column = layout.column(align=True)
        column.operator(RESTORE, icon="LOOP_BACK")
        column.operator(FIX, text="Fix a File…", icon="FILE_FOLDER")
        if Last.result:
            column.operator("wm.transparency_export_result", icon="IMAGE_DATA")


class VIEW3D_PT_transparency_sort_scene(_InSideBar):
    bl_label, bl_parent_id = "Scene", "VIEW3D_PT_transparency_sort"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        """Hide the panel in a scene whose one see-through object is the active one."""
        names = [row.name for row in survey.rows()]
        return bool(names) and names != [getattr(context.active_object, "name", "")]

    def draw(self, context: bpy.types.Context) -> None:
        rows, check = survey.rows(), latest_check(context.scene)
        column = self.layout.column(align=True)
        self.layout.enabled = Display.progress is None
        if check:
            heading = column.row()
            heading.alignment = "RIGHT"
            heading.label(text="Looks wrong")
        for entry in rows[:MOST_ROWS]:
            row = column.split(factor=0.7, align=True) if check else column
            is_active = entry.name == getattr(context.active_object, "name", "")
            button = row.operator(
                "object.select_see_through",
                text=entry.name,
                icon=row_icon(entry, check),
                depress=is_active,
                translate=False,
            )
            button.name = entry.name
            if check:
                row.alignment = "RIGHT"
                row.label(text=percent(entry.figures.after) if entry.figures else "?")
        if len(rows) > MOST_ROWS:
            column.label(text=f"and {len(rows) - MOST_ROWS:,} more")
        key = self.layout.grid_flow(row_major=True, align=True)
        for state, icon in STATE_ICONS.items():
            if not check and (count := sum(entry.state == state for entry in rows)):
                key.label(text=f"{count:,} {state.lower()}", icon=icon)
        self.layout.operator("scene.sort_for_transparency", icon="MOD_OPACITY")


def row_icon(row: survey.Row, check: SceneCheck | None) -> str:
    if not (row.figures and check and check.outcome.picture):
        return STATE_ICONS[row.state]
    if not row.figures.looks_right:
        return "ERROR"
    return "INFO" if check.outcome.picture.doubts else "CHECKMARK"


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


class VIEW3D_PT_transparency_sort_blend_error(_InSideBar):
    bl_label, bl_parent_id = "Blend Error", "VIEW3D_PT_transparency_sort"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.active_object and context.active_object.type == "MESH")

    def draw(self, context: bpy.types.Context) -> None:
        blend_panel.draw(self.layout, monitor.status(context.active_object))


class VIEW3D_PT_transparency_sort_options(_InSideBar):
    bl_label, bl_parent_id = "Options", "VIEW3D_PT_transparency_sort"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        names = ["auto", *(name for name in SPECS if name not in ("engine", "auto"))]
        draw_options(self.layout, context.window_manager.transparency_sort_options, names)


def _large(layout: bpy.types.UILayout) -> bpy.types.UILayout:
    row = layout.row()
    row.scale_y = 1.6
    return row


def _draw_check(layout: bpy.types.UILayout, check: SceneCheck | None) -> None:
    box = layout.box()
    if check is None:
        box.label(text="Looks wrong: not checked", icon="QUESTION")
        box.operator(CHECK, icon="VIEWZOOM")
        return
    outcome = check.outcome
    paragraph(box, outcome.headline(), verdict_icon(outcome))
    if details := " ".join(outcome.details() + outcome.notes):
        paragraph(box, details, "NONE")
    if not check.is_whole:
        box.operator(CHECK, text="Check All", icon="VIEWZOOM")
    forecasting.ask_for(check)
    if check.wants_forecast:
        box.label(text="Trying an export…", icon="TIME")
    elif tip := check.tip():
        paragraph(box := layout.box(), tip, "LIGHT")
        button = box.operator(EXPORT, text=f"Export {check.format_name}…", icon="EXPORT")
        button.auto, button.file_format = True, check.format.name


def _draw_warnings(layout: bpy.types.UILayout, status: monitor.Status) -> None:
    if status.out_of_date:
        return
    for text in filter(None, [status.problem, *status.warnings]):
        paragraph(layout.box(), text, "ERROR")
    if status.solid_faces and not bpy.context.window_manager.transparency_sort_options.auto:
        solid = layout.box()
        count = counted(status.solid_faces, "solid face")
        paragraph(solid, f"{count} in a see-through material. Opaque ones need no order.", "LIGHT")
        solid.operator(SOLID)


def _draw_preview_switch(layout: bpy.types.UILayout, check: SceneCheck | None) -> None:
    shown = Latest.previewed.value if Latest.previewed else OFF
    column = layout.column(align=True)
    column.label(text=f"Preview in {check.engine.name}" if check else "Engine Preview")
    grid = column.grid_flow(row_major=True, columns=2 if is_narrow() else 4, align=True)
    for state in (stage.value for stage in Stage):
        grid.operator(PREVIEW, text=STATES[state][0], depress=shown == state).state = state
    if shown != OFF:
        column.operator(PREVIEW, text="End Preview", icon="X").state = OFF


def _in_object_menus(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    column = menu.layout.column()
    column.separator()
    column.operator_context = "INVOKE_REGION_WIN"
    column.operator(SORT)
    column.operator(CHECK, text="Check Transparency")
    column.operator(SOLID)
    column.operator(RESTORE)


def _in_export_menu(menu: bpy.types.Menu, _context: bpy.types.Context) -> None:
    menu.layout.operator(EXPORT, text="Export Sorted (.glb/.gltf/.fbx/.vrm)")
    menu.layout.operator(FIX, text="Fix Transparency in a File…")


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
    VIEW3D_PT_transparency_sort_blend_error,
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
