"""Make one material of a mesh's blended ones, so that one draw call holds the whole order."""

from ...sorting.work import Work
from ..asset import Asset
from ..report.outcome import prefix_errors


def merge_materials(asset: Asset) -> Work[None]:
    several = [r for r in asset.to_order if r.options.merge_materials and len(r.slots) > 1]
    if not several:
        return
    calls = asset.cost().calls
    for record in several:
        yield from asset.keep_before(record)
    for record in {record.node.mesh: record for record in several}.values():
        with prefix_errors(record.node.name):
            notes = asset.model.merge_materials(record.node, record.slots)
        asset.outcome.notes += [f"'{record.node.name}': {note}" for note in notes]
    asset.commit()
    if asset.cost().calls < calls:
        asset.note_remedy("merge_materials")
