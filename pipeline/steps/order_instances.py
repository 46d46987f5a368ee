"""Put the instances of each instanced draw call in their best order."""

from ...formats.surface_mapping import instanced
from ...sorting.planning.instances import best_instance_order
from ...sorting.surface import MAX_TRIANGLES
from ...sorting.work import Work, without_progress
from ..asset import Asset


def order_instances(asset: Asset) -> Work[None]:
    records = [r for r in asset.to_order if r.node.instances is not None and not r.is_restricted]
    for record in records:
        node = record.node
        if node.drawn_faces > MAX_TRIANGLES:
            record.report.warnings.append(
                f"Its instances have more than {MAX_TRIANGLES:,} triangles together, so they keep "
                "their order, and the figures are for one of them. Share them among more nodes."
            )
        elif node.drawn_faces > sum(node.face_counts):
            surface, instance = instanced(node, asset.model.mesh_data(node), record.slots)
            search = best_instance_order(surface, instance, asset.views(record, surface))
            asset.model.order_instances(node, (yield from without_progress(search)))
    if records:
        asset.commit()
