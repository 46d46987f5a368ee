"""Plan each mesh's order, with its twins, cuts and draw calls, and patch that into the model."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ...formats.draw_list import draw_list_of
from ...formats.mesh_data import MeshData
from ...formats.model import Model, PatchResult
from ...formats.surface_mapping import SurfaceMapping, backs_by_material, closed_faces, map_slots
from ...sorting.arrays import Floats, Mask, distinct, one_of, transformed
from ...sorting.draw_call_order import DrawCallOrder, box_centres
from ...sorting.morphs import pinned_by_morphs
from ...sorting.opacity import with_opacity
from ...sorting.planning.outputs import plan_for_file
from ...sorting.planning.plan import Plan
from ...sorting.planning.view_orders import ViewOrders
from ...sorting.surface import Surface
from ...sorting.work import Work, without_progress
from ..asset import Asset
from ..occluders import gather_occluders
from ..plan_cache import digest_of
from ..processes.mesh_tasks import MeshTask, run_tasks
from ..recipe import ORDER
from ..records import ObjectRecord
from ..report.outcome import (
    ALL_FACES_WARNING,
    NEW_BACKS,
    NOTHING_CUT,
    has_backs_warning,
    prefix_errors,
)
from ..report.wording import counted, worded
from ..sharing import groups_sharing_an_order, task_for

FilePlan: TypeAlias = tuple[Plan, ViewOrders | None]


@dataclass(eq=False)
class _Source:
    """This is a mesh as the planner gets it."""

    mapping: SurfaceMapping
    two_sided_slots: set[int] = field(default_factory=set)  # twins in these need culling
    has_other_backs: bool = False  # than the engine draws of it without twins
    warnings: list[str] = field(default_factory=list)

    def culled_slots(self, plan: Plan) -> set[int]:
        return self.two_sided_slots & plan.twinned_slots


def order_faces(asset: Asset) -> Work[None]:
    groups = groups_sharing_an_order(asset, [record for record in asset.chosen if record.slots])
    groups = _with_own_meshes(asset.model, [group for group in groups if group[0].gets_order])
    # This count sets each mesh's share of the effort, which must not depend on the recipe.
    meshes = len(groups) + sum(bool(r.slots) and not r.gets_order for r in asset.chosen)
    sources, tasks = [], []
    for record, *_ in groups:
        with prefix_errors(record.node.name):
            sources.append(source := _read(asset, record))
            tasks.append((yield from _task(asset, record, source.mapping, meshes)))
        yield 0.0
    plans = yield from run_tasks(tasks, known=asset.plans)
    yield from without_progress(_twin_whole_materials(asset, groups, sources, plans))
    for group, source, planned in zip(groups, sources, plans, strict=True):
        yield from _patch(asset, group, source, planned)
    _note_new_backs(asset)
    asset.commit()


def _note_new_backs(asset: Asset) -> None:
    names = [r.node.name for r in asset.chosen if r.report.twins and r.node.is_always_culled]
    if names:
        asset.outcome.has_new_backs = True
        more = f" and {counted(len(names) - 1, 'more object')}" if len(names) > 1 else ""
        note = worded(NEW_BACKS, asset.job.on_command_line)
        asset.outcome.notes.append(f"'{names[0]}'{more}: {note}")


def _twin_whole_materials(
    asset: Asset, groups: list[list[ObjectRecord]], sources: list[_Source], plans: list[FilePlan]
) -> Work[None]:
    """Plan again with all twins where only some users of an always culled material have got them.

    Otherwise some of its cards would show from behind, and others would not.
    """

    def materials(number: int, slots: set[int]) -> set[str]:
        return {groups[number][0].node.materials[slot].name for slot in slots}

    while True:
        culled = [
            source.culled_slots(plan) for source, (plan, _) in zip(sources, plans, strict=True)
        ]
        twinned = {name for k, slots in enumerate(culled) for name in materials(k, slots)}
        again = [
            k
            for k, source in enumerate(sources)
            if groups[k][0].node.is_always_culled
            and groups[k][0].options.twins == "auto"
            and twinned & materials(k, source.two_sided_slots - culled[k])
        ]
        if not again:
            return
        tasks = []
        for k in again:
            record = groups[k][0]
            record.options = replace(record.options, twins="always")
            tasks.append((yield from _task(asset, record, sources[k].mapping, len(groups))))
        for k, planned in zip(again, (yield from run_tasks(tasks, known=asset.plans)), strict=True):
            plans[k] = planned


def _with_own_meshes(model: Model, groups: list[list[ObjectRecord]]) -> list[list[ObjectRecord]]:
    """Give each group a mesh to itself. One that cannot have that joins the mesh's first group."""
    first_groups: dict[Hashable, list[ObjectRecord]] = {}
    kept = []
    for group in groups:
        first = first_groups.setdefault(group[0].node.mesh, group)
        if first is group or model.give_own_mesh([record.node for record in group]):
            kept.append(group)
            continue
        first += group
        for record in group:
            record.needs_measuring = True
    return kept


def _read(asset: Asset, record: ObjectRecord) -> _Source:
    """Read an object's surface with its poses, real alpha and occluders."""
    node, options, slots = record.node, record.options, record.slots
    mesh = asset.model.mesh_data(node)
    welded = options.cuts and asset.format.splits_seams
    culled = _faces_that_stay_culled(record, mesh)
    mapping = map_slots(node, mesh, slots, options.triangulate, welded, culled)
    source = _Source(mapping)
    surface = asset.posed(record, mapping)
    if node.is_always_culled:
        surface = surface.without_backs(backs_by_material(node, surface))
        source.has_other_backs = bool(surface.two_sided.any())
        if options.may_twin:
            source.two_sided_slots = set(distinct(surface.slot[surface.two_sided]).tolist())
    elif not options.for_one_eye:
        surface = _with_twinnable_backs(asset, record, surface, source)
    if options.uses_real_alpha:
        slot_of = mesh.slot[mesh.face]
        by_slot = {
            slot: next(asset.model.materials(node, slot)).opacity(mesh.corners[slot_of == slot])
            for slot in slots
        }
        surface = with_opacity(surface, by_slot, mapping.corners)
        hiding = [k for k, material in enumerate(node.materials) if material.hides]
        opaque = one_of(mesh.slot, set(hiding) - set(slots))
        occluders = gather_occluders(node.name, mesh, opaque, options, asset.occluders.__getitem__)
        surface = replace(surface, occluders=occluders)
    surface = replace(surface, call_order=_separate_call_order(asset, record, mesh))
    source.mapping = replace(mapping, surface=surface)
    return source


def _faces_that_stay_culled(record: ObjectRecord, mesh: MeshData) -> Mask | None:
    """Where engines cull, twins would show the inside of closed parts. Those must be asked for."""
    if not record.node.is_always_culled or record.options.for_one_eye:
        return None
    if not record.options.may_twin:
        return np.ones(len(mesh.slot), bool)
    return None if record.wishes.twins == "always" else closed_faces(mesh)


def _with_twinnable_backs(
    asset: Asset, record: ObjectRecord, surface: Surface, source: _Source
) -> Surface:
    """Leave out the back sides that are to get no twin, and note them in `source`."""
    materials = {slot: record.node.materials[slot] for slot in record.slots}
    two_sided = {slot for slot, material in materials.items() if material.two_sided}
    obstacles = {slot: m for slot, m in materials.items() if m.twin_obstacle}
    if record.options.may_twin:
        record.twin_obstacles = {m.name: m.twin_obstacle for m in obstacles.values()}
    if obstacles and two_sided <= obstacles.keys():
        record.options = replace(record.options, twins="never")
    source.two_sided_slots = two_sided - obstacles.keys() if record.options.may_twin else two_sided
    source.has_other_backs = source.two_sided_slots != two_sided
    surface = surface.without_backs(~one_of(surface.slot, source.two_sided_slots))
    # A glTF file that we did not export must show what it did, doubled faces included.
    if asset.scene and (record.options.may_twin or materials[record.slots[0]].bare):
        backed = backs_by_material(record.node, surface)
        if backed.any():
            source.has_other_backs = True
            source.warnings.append(has_backs_warning(int(backed.sum())))
            surface = surface.without_backs(backed)
            if record.options.may_twin:  # the material will be culled
                record.options = replace(record.options, twins="always")
    return surface


def _separate_call_order(asset: Asset, record: ObjectRecord, mesh: MeshData) -> DrawCallOrder:
    """Say how the slots would be drawn if each became one call with its own vertices."""
    count = len(record.node.materials)
    centres: Floats = np.zeros((count, 3))
    is_sorted = count > 1 and asset.job.options.target.sorts_calls and record.node.instances is None
    if is_sorted and asset.model.may_separate_calls(record.node, record.slots):
        local = box_centres(mesh.points, mesh.triangles, mesh.slot[mesh.face], count)
        centres = transformed(local, mesh.matrix)
    return DrawCallOrder(centres, record.render_queues, asset.backs_first(record))


def _task(
    asset: Asset, record: ObjectRecord, mapping: SurfaceMapping, meshes: int
) -> Work[MeshTask[FilePlan]]:
    """Make the task of planning a surface, with settings that the format and the engine allow."""
    node = record.node
    options = record.options
    target = asset.job.options.target
    surface = mapping.surface
    key = (
        node.index,
        digest_of([surface.points, surface.triangles, surface.two_sided, surface.slot]),
    )
    if key not in asset.plans:
        morphs = map(mapping.in_world, asset.model.morphs(node))
        asset.plans[key] = yield from pinned_by_morphs(surface, morphs)
    surface = replace(surface, pinned=asset.plans[key])
    settings = options.settings_for(surface, asset.views(record, surface))
    protects = settings.protect_order or (target.reorders and not record.is_restricted)
    also_backs_first = target.also_backs_first and not node.is_always_culled
    settings = replace(
        settings, protect_order=protects, meshes=meshes, also_backs_first=also_backs_first
    )
    if not asset.format.splits_draw_calls or record.is_restricted:
        settings = replace(settings, twin_slots=False)
    elif target.joins_calls:
        settings = replace(settings, draw_calls=1, twin_slots=False)
    else:
        settings = replace(settings, draw_calls=options.draw_calls)
    own_space = None
    if options.view_orders and asset.format.stores_view_orders and node.instances is None:
        own_space = asset.model.own_space(node)
    calls = settings.draw_calls if len(surface.slots) > 1 else 0
    lasting_key = key, replace(settings, draw_calls=calls)
    known, _ = asset.plans.get((lasting_key, False), (None, None))
    begin = partial(plan_for_file, surface, settings, own_space, known)
    task = task_for(asset, record, mapping.mesh, surface, begin)
    return replace(task, lasting_key=(lasting_key, own_space is not None))


def _needs_patch(group: list[ObjectRecord], plan: Plan) -> bool:
    if not plan.changes_nothing or group[0].options.triangulate:
        return True
    # Several slots can gain even in their old order, as the patch makes engines keep that.
    if len(group[0].slots) > 1 and group[0].report.solid_faces:  # the split has moved their bounds
        return True
    return any(r.before and r.before.blend_error > plan.after.blend_error for r in group)


def _patch(
    asset: Asset, group: list[ObjectRecord], source: _Source, planned: FilePlan
) -> Work[None]:
    """Patch the group's mesh, and fill in the report of each of its objects."""
    plan, view_orders = planned
    first = group[0]
    mapping = source.mapping
    plan_tells_all = not source.has_other_backs and len(mapping.surface.slots) == 1
    for record in group:
        record.needs_measuring |= not plan_tells_all or record.node.instances is not None
        if record.needs_measuring:
            yield from asset.keep_before(record)
    culled_slots = source.culled_slots(plan)
    if culled_slots or view_orders or _needs_patch(group, plan):
        draw_list = draw_list_of(mapping, plan, culled_slots, view_orders)
        result = asset.model.patch(first.node, draw_list)
        _note_remedies(asset, plan, len(mapping.surface.slots), bool(view_orders))
    else:
        result = PatchResult()
        asset.outcome.left_alone += len(group)
    if first.wishes.cut and not plan.cut and not first.options.for_one_eye:
        note = worded(NOTHING_CUT, asset.job.on_command_line)
        if note not in asset.outcome.notes:
            asset.outcome.notes.append(note)
    if not first.node.blends:
        source.warnings.append(ALL_FACES_WARNING)
    for record in group:
        record.is_pinned = plan.surface.pinned is not None
        report = record.report
        record.crossings = plan.crossings
        report.record_plan(plan, mapping.surface)
        report.warnings += source.warnings + result.warnings
        report.added_faces = plan.surface.face_count - len(distinct(mapping.face))
        report.split_vertices = result.split_vertices
        report.slot_order = result.slot_order
        report.view_order_bytes = result.view_order_bytes
        report.pose = first.pose


def _note_remedies(asset: Asset, plan: Plan, slots: int, has_view_orders: bool) -> None:
    used = {
        ORDER: True,
        "twins": plan.twinned.any(),
        "draw_calls": plan.draw_calls > slots,
        "cut": plan.cut,
        "view_orders": has_view_orders,
    }
    for remedy in (remedy for remedy, is_used in used.items() if is_used):
        asset.note_remedy(remedy)
