"""Make one mesh of objects that overlap and move together, so that one order covers them all."""

from ...sorting.measuring.scene import measure_scene
from ...sorting.work import Work, without_progress
from ..asset import Asset
from ..records import Count, ObjectRecord


def join_objects(asset: Asset) -> Work[None]:
    chosen = [record for record in asset.to_order if record.options.join]
    if not chosen:
        return
    drawn = {r.node.index: r.input_surface or asset.as_drawn(r) for r in chosen}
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
        _take_over(host, guests)
        asset.note_remedy("join")
        host.report.joined = [guest.node.name for guest in guests]
        asset.chosen = [record for record in asset.chosen if record not in guests]
    asset.commit()


def _take_over(host: ObjectRecord, guests: list[ObjectRecord]) -> None:
    host.take_parts(host.parts.union(*(guest.parts for guest in guests)))
    for guest in guests:
        host.report.triangles_before += guest.report.triangles_before
        host.report.draw_calls_before += guest.report.draw_calls_before
        host.report.solid_faces += guest.report.solid_faces
        host.depth_passes |= guest.depth_passes
        # The guest keeps its solid faces, but only the host has a report to count them in.
        left_behind = guest.count.plus(Count.of(guest.node, guest.slots), -1)
        host.uncounted = host.uncounted.plus(left_behind, -1)
