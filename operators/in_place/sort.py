"""Sort objects in place, and restore them. This is behind the buttons, and behind .blend output."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import bpy

from ...pipeline.options import Options
from ...pipeline.processes.mesh_tasks import MeshTask, run_tasks
from ...pipeline.report.outcome import Outcome
from ...pipeline.report.wording import prefix_errors
from ...sorting.algorithms.measured import MANY_MESHES
from ...sorting.measuring.figures import Figures, SceneFigures, measure_scene, measure_surface
from ...sorting.morphs import pinned_by_morphs
from ...sorting.planning.outputs import Exported, plan_for_mesh
from ...sorting.planning.plan import Plan
from ...sorting.work import Phases, Work, run_serial, without_progress
from ..materials import mtoon, solid_copies
from ..materials.culled_copies import culled_by_us
from ..materials.culling import materials_on, settle_culling
from ..materials.reading import MaterialReader
from ..materials.solid_faces import review_solid_copies
from ..mesh import stored
from ..mesh.vertex_users import keeping_vertices
from ..modal_operator import Display
from ..subjects import Subject, check_editable, one_per_mesh, remember
from ..transaction import all_or_nothing, object_mode
from ..twins import twin_sync
from .applying import apply_plan, apply_without_order, findings, take_out_sort
from .solid_slots import copier, solid_copies_in
from .subject_source import PreparedSubject, prepare_subject

_PHASES = Phases(plan=90, between=2, rewrite=8)


def sort_subjects(
    context: bpy.types.Context,
    subjects: list[Subject],
    options: Options,
    on_command_line: bool = False,
) -> Work[Outcome]:
    """Sort in place. Nothing changes before the last slice, so any yield may be the last."""
    if not subjects:
        return Outcome(objects=[], before=Figures(), after=Figures())
    review_solid_copies()
    read = []
    reader = MaterialReader()
    for subject in one_per_mesh(subjects):
        with prefix_errors(subject.name), twin_sync.suspended():
            read.append(prepare_subject(context, subject, subject.options or options, reader))
        yield 0.0
    items = [item for item in read if isinstance(item, PreparedSubject)]
    plans = yield from _PHASES("plan", _plans(items))
    before, after = yield from _PHASES("between", _totals(items, [plan for plan, _ in plans]))

    copy_of = copier()
    planned = dict(zip(items, plans, strict=True))
    meshes = [item.subject.obj.data for item in read]
    with twin_sync.during_operation(), object_mode(context):
        with ExitStack() as stack:
            stack.callback(solid_copies.tidy_up)
            stack.enter_context(keeping_vertices(meshes))
            stack.enter_context(all_or_nothing(meshes))
            reports = [
                apply_plan(item, *planned[item], copy_of, on_command_line)
                if isinstance(item, PreparedSubject)
                else apply_without_order(item, copy_of)
                for item in read
            ]
        copied = _settle(meshes)
        for copy in (opaque := solid_copies_in(meshes)):
            mtoon.show_outline(copy)
        twin_sync.note_in_step([mesh for mesh in meshes if stored.is_sorted(mesh)])
    for subject in subjects:
        remember(subject.obj, subject.options or options)
    by_mesh = dict(zip(meshes, reports, strict=True))
    shared = [(subject.name, by_mesh[subject.obj.data]) for subject in subjects]
    outcome = Outcome(
        objects=[
            replace(report, name=name, warnings=[*report.warnings]) for name, report in shared
        ],
        left_alone=sum(not stored.is_sorted(subject.obj.data) for subject in subjects),
    )
    if options.auto:  # then it is our choice, and no fault
        outcome.notes += copied + list(map(solid_copies.note_on, opaque))
    else:
        outcome.objects[0].warnings += copied
        item, (plan, _) = max(planned.items(), key=_error_left)
        found = findings(plan, item.options, on_command_line)
        outcome.notes += [f"'{item.subject.name}': {text}" for text in found]
    outcome.record_before(before)
    outcome.record_after(after)
    return outcome


def _error_left(planned: tuple[PreparedSubject, tuple[Plan, Exported | None]]) -> float:
    _, (plan, _) = planned
    return plan.after.blend_error


def _plans(items: list[PreparedSubject]) -> Work[list[tuple[Plan, Exported | None]]]:
    """Return each subject's plan, with the error that Export Sorted would reach if that is less."""
    tasks = []
    for item in items:
        surface = item.prepared.mapping.surface
        options = item.options
        morphs = map(item.prepared.mapping.in_world, item.morphs)
        surface = replace(surface, pinned=(yield from pinned_by_morphs(surface, morphs)))
        # With Automatic Remedies, the picture says what an export would gain.
        calls = 0 if options.target.joins_calls or options.auto else options.draw_calls
        settings = replace(item.settings, among_many=len(items) > MANY_MESHES)
        begin = partial(plan_for_mesh, surface, settings, item.previous_ranks, calls)
        tasks.append(MeshTask(item.subject.name, begin, item.cache_key, len(surface.triangles)))
    found = yield from run_tasks(tasks, partial(setattr, Display, "working_on"))
    plans = []
    for item, (plan, exported) in zip(items, found, strict=True):
        if not plan.cut:  # the plan may be a copy's
            plan = replace(plan, surface=item.prepared.mapping.surface)
        if item.prepared.as_drawn:  # then the planner has not seen all that the engine draws
            before = measure_surface(item.prepared.as_drawn, item.settings.views)
            plan = replace(plan, before=(yield from without_progress(before)))
            if item.prepared.twin_obstacles:
                after = measure_surface(item.prepared.drawn_after(plan), item.settings.views)
                plan = replace(plan, after=(yield from without_progress(after)))
        plans.append((plan, exported))
    return plans


def _totals(items: list[PreparedSubject], plans: list[Plan]) -> Work[list[SceneFigures | None]]:
    """Measure all the objects together, before and after."""
    if not plans:
        return [SceneFigures(Figures(), 0.0)] * 2
    if len(plans) == 1:
        return [SceneFigures(plans[0].before, 0.0), SceneFigures(plans[0].after, 0.0)]
    before = [item.prepared.as_drawn or item.prepared.mapping.surface for item in items]
    scenes = before, [item.prepared.drawn_after(p) for item, p in zip(items, plans, strict=True)]
    return (yield from run_serial([measure_scene(s, items[0].settings.views) for s in scenes]))


def restore_subjects(context: bpy.types.Context, subjects: list[Subject]) -> list[str]:
    """Undo the sort on these objects' meshes, and return warnings."""
    subjects = one_per_mesh(subjects)
    for subject in subjects:
        with prefix_errors(subject.name):
            check_editable(subject.obj)
    review_solid_copies()
    meshes = [subject.obj.data for subject in subjects]
    with twin_sync.during_operation(), object_mode(context):
        with keeping_vertices(meshes), all_or_nothing(meshes):
            warnings = [
                f"{t.name}: {warning}" for t in subjects for warning in take_out_sort(t.obj.data)
            ]
        solid_copies.tidy_up()
        kept = solid_copies.kept_warnings(m for mesh in meshes for m in mesh.materials)
        return warnings + kept + _settle(meshes)


def _settle(meshes: list[bpy.types.Mesh]) -> list[str]:
    changed = set(meshes)
    in_use = materials_on(obj for obj in bpy.data.objects if obj.data in changed)
    # One that was swapped out since is on none of these objects.
    culled = {m for m in bpy.data.materials if culled_by_us(m) and not m.library}
    return settle_culling(in_use, also_if_unused=culled - in_use)
