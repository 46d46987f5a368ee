"""Make a primitive from new geometry, stored as an old one was."""

from copy import deepcopy

from ...sorting.arrays import Int64s
from . import accessors, draco
from .document import Document
from .primitives import POSITION, TRIANGLES, Geometry, Key, accessors_of, has_plain_data
from .schema import DRACO, Json, extension


def compression_of(document: Document, primitive: Json) -> int | None:
    """The view that shows how the primitive's data is compressed."""
    return document.json["accessors"][primitive["attributes"]["POSITION"]].get("bufferView")


def reindexed(document: Document, old: Json, triangles: Int64s) -> Json:
    primitive = deepcopy(old)
    if "mode" in primitive:
        primitive["mode"] = TRIANGLES
    stream = accessors.index_stream(document, triangles, old.get("indices"))
    primitive["indices"] = accessors.add_indices(document, stream, compression_of(document, old))
    return primitive


def table_of(primitive: Json, key: Key) -> Json:
    return primitive["targets"][key[0] - 1] if key[0] else primitive["attributes"]


def drop_draco(primitive: Json) -> None:
    if extension(primitive, DRACO):
        del primitive["extensions"][DRACO]


def store_primitive(document: Document, old: Json, geometry: Geometry) -> Json:
    """A primitive that had plain data as well, for viewers without Draco, has it again."""
    plain, packing = has_plain_data(document, old), extension(old, DRACO)
    if packing := packing if document.codecs.draco else {}:
        streams = {key: draco.storable(stream) for key, stream in geometry.streams.items()}
        geometry = Geometry(geometry.triangles, streams | {POSITION: streams[POSITION].as_floats()})
    packed = {key for key in geometry.streams if not key[0] and packing}
    packed -= {key for key in accessors_of(old) if key[1] not in packing.get("attributes", ())}
    packed = packed if POSITION in packed else set()
    if plain or not packed:
        primitive = reindexed(document, old, geometry.triangles)
    else:
        stream = accessors.index_stream(document, geometry.triangles, old.get("indices"))
        primitive = {**deepcopy(old), "mode": TRIANGLES}
        primitive["indices"] = accessors.describe(document, stream)
    primitive["attributes"] = {}
    primitive.pop("targets", None)
    if targets := max(len(old.get("targets", ())), *(table for table, _ in geometry.streams)):
        primitive["targets"] = [{} for _ in range(targets)]
    for key, stream in geometry.streams.items():
        bounded = key[1] == "POSITION"
        table_of(primitive, key)[key[1]] = (
            accessors.describe(document, stream, bounded)
            if key in packed and not plain
            else accessors.add_attribute(
                document, stream, compression_of(document, old), bounded=bounded
            )
        )
    if packed:
        primitive["extensions"][DRACO]["attributes"] = [name for _, name in sorted(packed)]
        draco.store(document, primitive, geometry)
    else:
        drop_draco(primitive)
    return primitive
