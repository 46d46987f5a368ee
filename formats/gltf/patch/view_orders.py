"""Write and read the extension TSORT_view_orders. See docs/reference.md."""

import numpy as np

from ....sorting.arrays import Floats, Int64s, UInt64s, inverse
from ....sorting.planning.view_orders import ViewOrders
from ....sorting.topology import hash64
from ..io import accessors
from ..io.document import Document
from ..io.primitives import TRIANGLES, Geometry, read_geometry
from ..io.storing import compression_of
from ..scene import nodes
from ..scene.meshes import Mesh
from ..schema import VIEW_ORDERS, Json, extension, invalid


def write(document: Document, primitives: list[Json], header: Json, orders: ViewOrders) -> int:
    """Store orders of these primitives' triangles, and return the bytes that they add."""
    header["center"] = orders.centre.round(7).tolist()
    header["directions"] = (orders.directions.round(7) + 0).tolist()
    added = start = 0
    for primitive in primitives:
        geometry = read_geometry(document, primitive)
        end = start + len(geometry.triangles)
        parts = [None if order is None else order[start:end] - start for order in orders.ranks]
        added += _write_one(document, primitive, geometry, header, parts)
        start = end
    return added


def _write_one(
    document: Document,
    primitive: Json,
    geometry: Geometry,
    header: Json,
    orders: list[Int64s | None],
) -> int:
    triangles = geometry.stored_triangles
    first_view = len(document.views)
    own = primitive.get("indices")
    # Draco's indices have no data that a viewer could switch back to.
    known: dict[bytes, int] = {}
    if (
        own is not None
        and "bufferView" in document.json["accessors"][own]
        and primitive.get("mode", TRIANGLES) == TRIANGLES
    ):
        known[triangles.tobytes()] = own
    indices = []
    for order in orders:
        ordered = triangles
        if order is not None:  # an anchor triangle stays last
            ordered = np.vstack([triangles[order], triangles[len(order) :]])
        if (key := ordered.tobytes()) not in known:
            stream = accessors.index_stream(document, ordered, None)
            known[key] = accessors.add_indices(
                document, stream, compression_of(document, primitive)
            )
        indices.append(known[key])
    if set(indices) != {own}:
        primitive.setdefault("extensions", {})[VIEW_ORDERS] = {**header, "indices": indices}
        document.use_extension(VIEW_ORDERS)
    return sum(
        len(span.data) for v in document.views[first_view:] for span in (v.plain, v.packed) if span
    )


def remove(document: Document, primitives: list[Json]) -> bool:
    """Remove the view orders of these primitives, and say whether they had any."""
    having = [primitive for primitive in primitives if extension(primitive, VIEW_ORDERS)]
    for primitive in having:
        del primitive["extensions"][VIEW_ORDERS]
        if not primitive["extensions"]:
            del primitive["extensions"]
    used = document.json.get("extensionsUsed", [])
    if (
        having
        and VIEW_ORDERS in used
        and not any(extension(p, VIEW_ORDERS) for p in document.primitives())
    ):
        used.remove(VIEW_ORDERS)
        if not used:
            del document.json["extensionsUsed"]
    return bool(having)


def read(
    document: Document, primitives: list[Json], mesh: Mesh, slots: list[int]
) -> tuple[Json, list[Int64s]] | None:
    """Return the header, and for each direction the rank of each triangle of these slots."""
    entries = [extension(primitives[slot], VIEW_ORDERS) for slot in slots]
    if not (header := next(filter(None, entries), None)):
        return None
    ranks: list[list[Int64s]] = [[] for _ in header["directions"]]
    for slot, entry in zip(slots, entries, strict=True):
        own = mesh.slots[slot].triangles
        first = sum(map(len, ranks[0])) if ranks else 0
        if entry and (
            entry["directions"] != header["directions"] or len(entry["indices"]) != len(ranks)
        ):
            raise invalid("the view orders of a mesh do not agree on their directions")
        own_keys, own_order = _by_key(own)
        for number, found in enumerate(ranks):
            keys, order = own_keys, own_order
            if entry:
                count = mesh.slots[slot].stored_triangles.size
                values = accessors.read(document, entry["indices"][number], count).values
                keys, order = _by_key(values[: own.size, 0].astype(np.int64).reshape(-1, 3))
            if not np.array_equal(keys, own_keys):
                raise invalid("a view order does not hold the triangles of its primitive")
            found.append(first + order[inverse(own_order)])
    return (header, [np.concatenate(found) for found in ranks]) if ranks else None


def _by_key(triangles: Int64s) -> tuple[UInt64s, Int64s]:
    """Return sorted keys that ignore which corner comes first, and the triangle of each."""
    a, b, c = triangles.T
    keys = hash64(a << 32 ^ b) + hash64(b << 32 ^ c) + hash64(c << 32 ^ a)
    order = np.argsort(keys)
    return keys[order], order


def main_joint(mesh: Mesh, slots: list[int]) -> int:
    """Return the joint with the most weight, which a viewer takes to carry the mesh's own space."""
    joints = [np.zeros(1, np.int64)]
    weights = list[Floats]([np.zeros(1)])
    for geometry in (mesh.slots[slot] for slot in slots):
        used = np.unique(geometry.triangles)
        for joint_name, weight_name in nodes.influence_sets(geometry):
            weight = geometry.streams[0, weight_name].floats()[used].ravel()
            joints.append(
                geometry.streams[0, joint_name].values[used].ravel().astype(np.int64)
                * (weight != 0)
            )
            weights.append(weight)
    return int(np.bincount(np.concatenate(joints), np.concatenate(weights)).argmax())
