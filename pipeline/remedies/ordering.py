"""Plan each mesh's order, with its twins, cuts and draw calls, and patch that into the model."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from ...engines import CallKey
from ...formats.draw_list import draw_list_of
from ...formats.model import Model, PatchResult
from ...formats.surface_mapping import SurfaceMapping
from ...sorting.algorithms.measured import MANY_MESHES
from ...sorting.arrays import digest_of, distinct
from ...sorting.morphs import pinned_by_morphs
from ...sorting.planning.outputs import plan_for_file
from ...sorting.planning.plan import Plan
from ...sorting.planning.view_orders import ViewOrders
from ...sorting.work import Work, without_progress
from ..assets.asset import Asset
from ..assets.records import ObjectRecord
from ..assets.sharing import groups_sharing_an_order, task_for
from ..options import MOTION, ORDER
from ..preparation import Prepared, prepare
from ..processes.mesh_tasks import MeshTask, run_tasks
from ..report.outcome import ALL_FACES_WARNING, NEW_BACKS, NOTHING_CUT
from ..report.wording import counted, prefix_errors, worded

FilePlan: TypeAlias = tuple[Plan, ViewOrders | None]


def order_faces(asset: Asset) -> Work[None]:
    groups = groups_sharing_an_order(asset, [record for record in asset.chosen if record.slots])
    groups = _with_own_meshes(asset.model, [group for group in groups if group[0].gets_order])
    # This count sets each mesh's share of the effort, which must not depend on the recipe.
    meshes = len(groups) + sum(bool(r.slots) and not r.gets_order for r in asset.chosen)
    task_of = partial(_task, asset, meshes > MANY_MESHES)
    all_prepared, tasks = [], []
    for record, *_ in groups:
        with prefix_errors(record.node.name):
            all_prepared.append(prepared := _read(asset, record))
            tasks.append((yield from task_of(record, prepared.mapping)))
        yield 0.0
    plans = yield from run_tasks(tasks, known=asset.plans)
    yield from without_progress(_twin_whole_materials(asset, groups, all_prepared, plans, task_of))
    for group, prepared, planned in zip(groups, all_prepared, plans, strict=True):
        yield from _patch(asset, group, prepared, planned)
    _note_new_backs(asset)
    asset.commit()


def _note_new_backs(asset: Asset) -> None:
    names = [r.node.name for r in asset.chosen if r.report.twins and r.node.is_always_culled]
    if names:
        asset.outcome.has_new_backs = asset.moves_backs = True
        more = f" and {counted(len(names) - 1, 'more object')}" if len(names) > 1 else ""
        note = worded(NEW_BACKS, asset.job.on_command_line)
        asset.outcome.notes.append(f"'{names[0]}'{more}: {note}")


def _twin_whole_materials(
    asset: Asset,
    groups: list[list[ObjectRecord]],
    all_prepared: list[Prepared],
    plans: list[FilePlan],
    task_of: Callable[[ObjectRecord, SurfaceMapping], Work[MeshTask[FilePlan]]],
) -> Work[None]:
    """Plan again with all twins where only some users of an always culled material have got them.

    Otherwise some of its cards would show from behind, and others would not.
    """

    def materials(number: int, slots: set[int]) -> set[str]:
        return {groups[number][0].node.materials[slot].name for slot in slots}

    while True:
        culled = [
            prepared.culled_slots(plan)
            for prepared, (plan, _) in zip(all_prepared, plans, strict=True)
        ]
        twinned = {name for k, slots in enumerate(culled) for name in materials(k, slots)}
        again = [
            k
            for k, prepared in enumerate(all_prepared)
            if groups[k][0].node.is_always_culled
            and groups[k][0].options.twins == "auto"
            and twinned & materials(k, prepared.two_sided_slots - culled[k])
        ]
        if not again:
            return
        tasks = []
        for k in again:
            record = groups[k][0]
            record.options = replace(record.options, twins="always")
            tasks.append((yield from task_of(record, all_prepared[k].mapping)))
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


def _read(asset: Asset, record: ObjectRecord) -> Prepared:
    prepared = prepare(
        asset.model,
        record.node,
        record.slots_to_order,
        record.options,
        asset.occluders.__getitem__,
        is_artists=asset.scene is not None,
        welds=asset.format.splits_seams,
        has_pieces=record.has_pieces,
    )
    record.options = prepared.options
    record.twin_warnings = partial(prepared.twin_warnings, record.node, record.wishes)
    record.note_poses(prepared.mapping.surface)
    asset.moves_backs |= prepared.doubled_faces > 0
    return prepared


def _task(
    asset: Asset, among_many: bool, record: ObjectRecord, mapping: SurfaceMapping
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
        settings, protect_order=protects, among_many=among_many, also_backs_first=also_backs_first
    )
    if not asset.format.splits_draw_calls or record.is_restricted:
        settings = replace(settings, twin_slots=False)
    elif record.has_pieces and len(surface.slots) > 1:
        settings = replace(settings, by_distance=True)
    elif target.joins_calls:
        settings = replace(settings, draw_calls=1, twin_slots=False)
    else:
        settings = replace(settings, draw_calls=options.draw_calls)
    own_space = None
    if options["view_orders"] and asset.format.stores_view_orders and node.instances is None:
        own_space = asset.model.own_space(node)
    calls = settings.draw_calls if len(surface.slots) > 1 else 0

    def key_for(twins: str) -> Hashable:
        own = replace(settings, twins=twins, draw_calls=calls)
        return key, surface.poses is not None, own

    known, _ = asset.plans.get((key_for(settings.twins), False), (None, None))
    tied, _ = asset.plans.get((key_for("never"), False), (None, None))
    found = tied.order_with_twins if tied and settings.twins != "never" else None
    begin = partial(plan_for_file, surface, settings, own_space, known, found)
    task = task_for(asset, record, mapping.mesh, surface, begin)
    return replace(task, lasting_key=(key_for(settings.twins), own_space is not None))


def _needs_patch(group: list[ObjectRecord], plan: Plan) -> bool:
    if not plan.changes_nothing or group[0].options.triangulate:
        return True
    node = group[0].node
    if group[0].wishes.target.sorts_by(CallKey.RENDERER_DISTANCE) and (
        len({node.materials[slot].attributes for slot in plan.surface.slots.tolist()}) > 1
    ):
        return True
    # Several slots can gain even in their old order, as the patch makes engines keep that.
    if len(group[0].slots) > 1 and group[0].report.solid_faces:  # the split has moved their bounds
        return True
    return any(r.before and r.before.blend_error > plan.after.blend_error for r in group)


def _patch(
    asset: Asset, group: list[ObjectRecord], prepared: Prepared, planned: FilePlan
) -> Work[None]:
    """Patch the group's mesh, and fill in the report of each of its objects."""
    plan, view_orders = planned
    first = group[0]
    mapping = prepared.mapping
    plan_tells_all = prepared.as_drawn is None and len(first.slots) == 1
    for record in group:
        record.needs_measuring |= not plan_tells_all or record.node.instances is not None
        if record.needs_measuring:
            yield from asset.keep_before(record)
    culled_slots = prepared.culled_slots(plan)
    if culled_slots or view_orders or _needs_patch(group, plan):
        draw_list = draw_list_of(mapping, plan, culled_slots, view_orders)
        result = asset.model.patch(first.node, draw_list)
        _note_remedies(asset, group, plan, len(mapping.surface.slots), bool(view_orders))
    else:
        result = PatchResult()
        asset.outcome.left_alone += len(group)
    if first.wishes.cut and first.options.cut and not plan.cut and not first.options.for_one_eye:
        asset.add_note(worded(NOTHING_CUT, asset.job.on_command_line))
    warnings = prepared.warnings() + ([] if first.node.blends else [ALL_FACES_WARNING])
    for record in group:
        record.is_pinned = plan.surface.pinned is not None
        report = record.report
        record.crossings = plan.crossings
        report.record_plan(plan, mapping.surface)
        if len({first.node.materials[slot].name for slot in first.slots}) < 2 and plan.by_distance:
            report.error_between_materials = 0.0  # it lies between pieces
        report.warnings += warnings + result.warnings
        report.added_faces = plan.surface.face_count - len(distinct(mapping.face))
        report.split_vertices = result.split_vertices
        report.slot_order = result.slot_order
        report.view_order_bytes = result.view_order_bytes
        report.pose = first.pose


def _note_remedies(
    asset: Asset, group: list[ObjectRecord], plan: Plan, slots: int, has_view_orders: bool
) -> None:
    used = {
        ORDER: True,
        "twins": plan.twinned.any(),
        "draw_calls": plan.draw_calls > slots,
        "cut": plan.cut,
        MOTION: group[0].pose != "rest" and group[0].wishes.poses == "rest",
        "view_orders": has_view_orders,
    }
    for remedy in (remedy for remedy, is_used in used.items() if is_used):
        asset.note_remedy(remedy, *group)
