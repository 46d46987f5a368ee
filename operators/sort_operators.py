"""Sort for Transparency, and Restore."""

from typing import Any

import bpy

from ..sorting.work import SortError, Work
from .materials.slots import has_blended_faces
from .mesh import bulk, stored
from .modal_operator import BUSY, Progress, SlicedOperator
from .pipeline import dependents, preview, scene_warnings
from .pipeline.display import Display
from .pipeline.in_place import restore_targets, sort_targets
from .pipeline.report import Outcome, between_objects_advice
from .pipeline.separation import tidy_up
from .pipeline.targets import Target, is_linked, selected_meshes
from .properties import (
    draw_options,
    fill_from_panel,
    option_properties,
    options_of,
    take_eye_as_viewpoint,
    with_properties,
)
from .wrapping import paragraph

DIALOG_WIDTH = 420


def why_not(context: bpy.types.Context) -> str:
    """Why the selection can be neither sorted nor restored right now; empty if it can."""
    return BUSY if Progress.done is not None else _why_not_selection(context)


def _why_not_selection(context: bpy.types.Context) -> str:
    objects = selected_meshes(context)
    if not objects:
        return "Select a mesh object"
    if all(map(is_linked, objects)):
        return "This mesh is linked from another file. Sort it there, or make it local"
    return ""


def allowed(operator: Any, reason: str) -> bool:
    if reason:
        operator.poll_message_set(reason)
    return not reason


def report_outcome(operator: bpy.types.Operator, outcome: Outcome) -> None:
    """The status bar shows the last message, so the figures come last unless something is wrong."""
    for advice in between_objects_advice(outcome.error_between_objects):
        operator.report({"INFO"}, advice)
    for report in outcome.objects:
        if report.slot_order:
            operator.report(
                {"INFO"}, f"{report.name}: material slots are now {', '.join(report.slot_order)}"
            )
        operator.report({"INFO"}, report.headline())
    for report in outcome.objects:
        for warning in report.warnings:
            operator.report({"WARNING"}, f"{report.name}: {warning}")
    for warning in outcome.warnings:
        operator.report({"WARNING"}, warning)


@with_properties(**option_properties(export=False, options={"SKIP_SAVE"}))
class OBJECT_OT_sort_for_transparency(SlicedOperator):
    """Reorder see-through faces so that they look right from nearly every side in game engines"""

    bl_idname = "object.sort_for_transparency"
    bl_label = "Sort for Transparency"
    bl_options = {"REGISTER", "UNDO"}
    _risks: list[str] = []  # while it asks whether to go on

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        # Not greyed out while it runs: Blender would keep it grey until the mouse has left it.
        return allowed(cls, _why_not_selection(context))

    def invoke(self, context: bpy.types.Context, _event: Any) -> set[str]:
        fill_from_panel(self.properties, context.scene)
        options = options_of(self.properties)
        self._risks = [
            f"{obj.name}: {risk}"
            for obj in selected_meshes(context)
            if has_blended_faces(obj) and not stored.is_sorted(obj.data)
            for risk in dependents.before_sorting(obj, options)
        ]
        if not self._risks or bpy.app.background:
            return self.start(context)
        return context.window_manager.invoke_props_dialog(
            self, width=DIALOG_WIDTH, title="Sorting changes these", confirm_text="Sort Anyway"
        )

    def execute(self, context: bpy.types.Context) -> set[str]:
        take_eye_as_viewpoint(self.properties)
        was_confirmed, self._risks = bool(self._risks), []
        return self.start(context) if was_confirmed else self.run(context)

    def draw(self, _context: bpy.types.Context) -> None:
        for risk in self._risks:
            paragraph(self.layout, risk, "ERROR", DIALOG_WIDTH)
        if not self._risks:
            draw_options(self.layout, self.properties)

    def work(self, context: bpy.types.Context) -> Work[None]:
        tidy_up()
        options, objects = options_of(self.properties), selected_meshes(context)
        active = getattr(context, "active_object", None)
        # A body that is selected along with its hair is not meant to be sorted.
        blended = [obj for obj in objects if has_blended_faces(obj)]
        skipped = [obj for obj in objects if obj not in blended and obj != active and blended]
        if options.faces == "all":
            skipped = []
        skipped += [
            obj
            for obj in objects
            if not obj.data.polygons and obj.mode != "EDIT" and obj not in skipped
        ]
        objects = [obj for obj in objects if obj not in skipped]
        if not objects:
            raise SortError("The selected meshes have no faces to sort. Choose a mesh with faces.")
        with preview.paused(context):
            outcome = yield from sort_targets(
                context, [Target(obj, obj.name) for obj in objects], options
            )
        for obj, report in zip(objects, outcome.objects, strict=True):
            with bulk.as_it_stands(obj.data) as mesh:
                report.warnings += scene_warnings.all_threats(obj, mesh, context.scene)
        for obj in skipped:
            self.report(
                {"INFO"},
                f"{obj.name}: left alone, as it has no blended faces. Set Faces to All to sort it",
            )
        report_outcome(self, outcome)
        Display.overlay = True


class OBJECT_OT_restore_face_order(bpy.types.Operator):
    """Remove the added back sides and cuts, and bring back the old order and material settings"""

    bl_idname = "object.restore_face_order"
    bl_label = "Restore Face Order"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return allowed(
            cls, why_not(context) or ("" if _restorable(context) else "No selected mesh is sorted")
        )

    def execute(self, context: bpy.types.Context) -> set[str]:
        tidy_up()
        targets = [Target(obj, obj.name) for obj in _restorable(context)]
        try:
            with preview.paused(context):
                warnings = restore_targets(context, targets)
        except SortError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        self.report({"INFO"}, f"Restored {', '.join(target.name for target in targets)}")
        for warning in warnings:
            self.report({"WARNING"}, warning)
        return {"FINISHED"}


def _restorable(context: bpy.types.Context) -> list[bpy.types.Object]:
    return [
        obj
        for obj in selected_meshes(context)
        if stored.is_sorted(obj.data) or stored.KEY in obj.data
    ]
