"""Put a masked copy under blended draw calls, so that their solid texels hide what is behind."""

from ...sorting.work import Work
from ..asset import Asset
from ..records import ObjectRecord
from ..report.outcome import prefix_errors
from .split_solid_faces import HAS_LAYERS

_TOON_NOTE = (
    "three-vrm cuts out a masked toon material only once its update() has been called. Call the "
    "avatar's update() before the first frame, or the depth pass shows whole cards."
)


def lift_depth_passes(asset: Asset) -> Work[None]:
    """Take out the passes of an earlier run, which are added again once the order is known."""
    model = asset.model
    by_mesh = {record.node.mesh: record.node for record in asset.chosen if record.may_change}
    lifted = {mesh: model.lift_depth_passes(node) for mesh, node in by_mesh.items()}
    if any(lifted.values()):
        asset.commit()
    for record in asset.chosen:
        record.depth_passes |= lifted.get(record.node.mesh, set())
    yield 1.0


def choose_depth_passes(asset: Asset) -> Work[None]:
    """Note the materials that are to get a new pass, before joins and merges mix them."""
    obstacles = {}
    verdicts: dict[object, str | None] = {}
    is_asked_for = asset.job.options.depth_pass
    for record in asset.chosen:
        for slot in record.slots_for("depth_pass"):
            material = record.node.materials[slot]
            if material.origins and material.origins <= record.depth_passes:
                continue
            if material.is_toon and not is_asked_for:  # it depends on the page, as the note says
                continue
            if (key := (record.node.mesh, slot)) not in verdicts:
                verdicts[key] = _obstacle(asset, record, slot)
            if why := verdicts[key]:
                obstacles[material.name] = why
            else:
                record.depth_passes |= material.origins
                asset.note_remedy("depth_pass")
                if material.is_toon and _TOON_NOTE not in asset.outcome.notes:
                    asset.outcome.notes.append(_TOON_NOTE)
        yield 0.0
    if is_asked_for:
        asset.outcome.notes += [
            f"Material '{name}' gets no depth pass, as {why}." for name, why in obstacles.items()
        ]


def _obstacle(asset: Asset, record: ObjectRecord, slot: int) -> str | None:
    target = asset.job.options.target
    if target.writes_depth:
        return f"{target.label} makes one by itself"
    with prefix_errors(record.node.name):
        if asset.model.mesh_data(record.node).has_layers:
            return HAS_LAYERS
        return asset.model.depth_pass_obstacle(record.node, slot)


def add_depth_passes(asset: Asset) -> Work[None]:
    records = [record for record in asset.chosen if record.depth_passes]
    if not records:
        return
    wanted = {}
    for record in records:
        materials = record.node.materials
        slots = [s for s in record.slots if materials[s].origins & record.depth_passes]
        wanted[record.node.mesh] = record.node, [slot for slot in slots if materials[slot].blends]
    options = asset.job.options
    has_budget = options.auto or options.max_triangles > 0
    without = [record.count.triangles for record in records]
    asset.outcome.notes += asset.model.add_depth_passes(list(wanted.values()), has_budget)
    asset.commit()
    for record, triangles in zip(records, without, strict=True):
        record.report.depth_pass_triangles = record.count.triangles - triangles
    yield 1.0
