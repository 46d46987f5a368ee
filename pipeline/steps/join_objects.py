"""Make one mesh of objects that overlap and move together, so that one order covers them all."""

from ...sorting.measuring.scene import measure_scene
from ...sorting.work import Work, without_progress
from ..asset import Asset


def join_objects(asset: Asset) -> Work[None]:
    chosen = asset.chosen
    drawn = {record.node.index: asset.as_drawn(record) for record in chosen}
    result = asset.model.join([r.node for r in chosen], [r.slots for r in chosen])
    asset.outcome.notes += result.notes
    for index, members in result.members.items():
        host = asset.records[index]
        guests = [asset.records[member] for member in members if member != index]
        surfaces = [drawn[member] for member in sorted(members)]
        views = asset.views(host, drawn[index])
        together = yield from without_progress(measure_scene(surfaces, views))
        assert together, "what is too large to measure is not joined"
        host.before = together.whole
        host.report.draw_calls_before += sum(guest.report.draw_calls_before for guest in guests)
        host.report.joined = [guest.node.name for guest in guests]
        asset.chosen = [record for record in asset.chosen if record not in guests]
    asset.commit()
