"""Read, plan, rewrite, report: the one pipeline behind the button, Export Sorted and the job."""

from dataclasses import asdict, replace

import bpy

from ...sorting.measuring.figures import measure_surface
from ...sorting.measuring.objects import error_between_objects
from ...sorting.planning.plan import Plan, plan_sort, time_share
from ...sorting.work import Phases, SortError, Work, briefly, in_turn
from ..materials import slots
from ..materials.culled_copies import culled_by_us
from ..materials.culling import materials_on, settle_culling
from ..mesh import bulk, stored
from ..mesh.channels import has_vertex_groups
from ..mesh.repeats import detach_repeats
from ..mesh.unsort import unsort
from . import following, viewpoints
from .options import Options
from .prepare import Prepared, prepare
from .report import ObjectReport, Outcome, about, advice_for, worse_warnings
from .rewrite import rewrite
from .targets import Target, check_editable, one_per_mesh
from .transaction import all_or_nothing, object_mode
from .vertex_users import keeping_vertices

_PHASES = Phases(plan=90, between=2, rewrite=8)


def sort_targets(
    context: bpy.types.Context, targets: list[Target], options: Options
) -> Work[Outcome]:
    """Sort in place. Nothing changes before the last slice, so any yield may be the last."""
    prepared = []
    for target in one_per_mesh(targets):
        with about(target.name):
            prepared.append(prepare(context, target, options))
        yield 0.0
    surfaces = [item.reading.surface for item in prepared]
    shares = [time_share(len(surface.triangles)) for surface in surfaces]
    plans = yield from _PHASES("plan", in_turn(list(map(_plan, prepared)), shares))
    views = prepared[0].settings.views
    between = yield from _PHASES("between", error_between_objects(surfaces, views))

    meshes = [item.target.obj.data for item in prepared]
    with following.suspended(), object_mode(context):
        with keeping_vertices(meshes), all_or_nothing(meshes):
            reports = [
                _apply(item, plan, options) for item, plan in zip(prepared, plans, strict=True)
            ]
        reports[0].warnings += _settle(meshes)
    by_mesh = dict(zip(meshes, reports, strict=True))
    shared = [(target.name, by_mesh[target.obj.data]) for target in targets]
    return Outcome(
        [replace(report, name=name, warnings=[*report.warnings]) for name, report in shared],
        between,
    )


def _plan(item: Prepared) -> Work[Plan]:
    with about(item.target.name):
        plan = yield from plan_sort(item.reading.surface, item.settings, item.rival)
    if item.as_drawn is None:
        return plan
    before = yield from briefly(measure_surface(item.as_drawn, item.settings.views))
    return replace(plan, before=before)


def _apply(item: Prepared, plan: Plan, options: Options) -> ObjectReport:
    mesh = item.target.obj.data
    if bulk.geometry_fingerprint(mesh) != item.fingerprint:
        raise SortError(f"'{item.target.name}' changed while it was being sorted. Sort again.")
    warnings = _restore(mesh) + item.warnings
    detach_repeats(mesh)
    advice = advice_for(plan.after, plan.between_calls, plan.cut is not None, options)
    views = viewpoints.to_record(item.settings.views)
    record = stored.Record(
        all_faces=options.faces == "all",
        views=views,
        before=asdict(plan.before),
        after=asdict(plan.after),
        advice=advice,
    )
    done = rewrite(mesh, item.reading, plan, item.role, options.triangulate, record)
    stored.write_record(mesh, record)
    warnings += worse_warnings(plan.before, plan.after)
    slot_order = [slot.name for slot in item.target.obj.material_slots] if record.slots else None
    return ObjectReport(
        name=item.target.name,
        before=plan.before,
        after=plan.after,
        warnings=warnings,
        advice=advice,
        sorted_faces=item.reading.surface.face_count,
        twins=done.twins,
        added_faces=done.added_faces,
        slot_order=slot_order,
        error_between_materials=plan.between_calls,
    )


def restore_targets(context: bpy.types.Context, targets: list[Target]) -> list[str]:
    """Undo the sort on these objects' meshes. Returns warnings."""
    targets = one_per_mesh(targets)
    for target in targets:
        with about(target.name):
            check_editable(target.obj)
    meshes = [target.obj.data for target in targets]
    with following.suspended(), object_mode(context):
        with keeping_vertices(meshes), all_or_nothing(meshes):
            warnings = [f"{t.name}: {warning}" for t in targets for warning in _restore(t.obj.data)]
        return warnings + _settle(meshes)


def _restore(mesh: bpy.types.Mesh) -> list[str]:
    record = stored.read_record(mesh) if stored.is_sorted(mesh) else stored.Record()
    warnings = unsort(mesh, has_vertex_groups(mesh)).warnings
    slots.restore_layout(mesh, record)
    return warnings


def _settle(meshes: list[bpy.types.Mesh]) -> list[str]:
    changed = set(meshes)
    in_use = materials_on(obj for obj in bpy.data.objects if obj.data in changed)
    # One that was swapped out since is on none of these objects.
    culled = {m for m in bpy.data.materials if culled_by_us(m) and not m.library}
    return settle_culling(in_use, also_if_unused=culled - in_use)
