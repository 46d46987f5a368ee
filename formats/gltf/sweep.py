"""Remove the data that patches have replaced.

An extension that is unknown here may hold the number of any accessor or buffer view. So entries
that stay keep their numbers, new ones fill the freed places, and only what a patch itself has let
go of counts as dead.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from .accessors import blocks, extent
from .document import Document, Span, View
from .schema import DRACO, INSTANCING, MESHOPT, VIEW_ORDERS, Json, extension

Reference: TypeAlias = tuple[Any, str | int]  # a dictionary or a list, and a key in it

# These name no accessor and no view, or none that the functions below miss.
_UNDERSTOOD = (
    DRACO, INSTANCING, *MESHOPT, "KHR_materials_", "KHR_texture_", "EXT_texture_", "VRM",
    "KHR_lights_punctual", "KHR_mesh_quantization", "KHR_animation_pointer", "KHR_xmp",
    "KHR_node_", VIEW_ORDERS,
)  # fmt: skip


def is_understood(document: Document) -> bool:
    return all(name.startswith(_UNDERSTOOD) for name in document.json.get("extensionsUsed", ()))


class Sweep:
    """Make one before the patches, and call `finish` after them."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.accessors, self.views = len(document.all("accessors")), len(document.views)
        self.named_accessors = _named(_accessor_references(document))
        self.named_views = _named(_view_references(document))

    def finish(self) -> None:
        document = self.document
        references = list(_accessor_references(document))
        new = set(range(self.accessors, len(document.all("accessors"))))
        dead = (self.named_accessors | new) - _named(references)
        partly_unused = {
            place["bufferView"]
            for index in dead
            for place, *_ in blocks(document.json["accessors"][index])
        }
        filler = {"componentType": 5121, "type": "SCALAR", "count": 1}
        layout = self._refill(references, dead, self.accessors, document.successors, "accessors")
        self._rearrange("accessors", layout, filler)
        document.successors.clear()

        _trim_views(document, partly_unused)
        references = list(_view_references(document))
        dead = (self.named_views | set(range(self.views, len(document.views)))) - _named(references)
        layout = self._refill(references, dead, self.views, {}, "bufferViews")
        self._rearrange("bufferViews", layout, {"buffer": 0, "byteLength": 4})
        document.views = [
            View(Span.of(bytes(4))) if old is None else document.views[old] for old in layout
        ]

    def _refill(
        self,
        references: list[Reference],
        dead: set[int],
        first_new: int,
        successors: dict[int, int],
        kind: str,
    ) -> list[int | None]:
        """Renumber the references. Returns each place's entry; None where a gap has to stay."""
        count = len(self.document.all(kind))
        layout = [None if index in dead else index for index in range(first_new)]
        unplaced = []
        for index in (index for index in range(first_new, count) if index not in dead):
            if (place := successors.get(index, count)) < first_new and layout[place] is None:
                layout[place] = index
            else:
                unplaced.append(index)
        layout += unplaced
        movable = _named(references) if is_understood(self.document) else set(unplaced)
        for gap in [place for place, index in enumerate(layout) if index is None]:
            while layout and layout[-1] is None:
                layout.pop()
            if gap < len(layout) and layout[-1] in movable:
                layout[gap] = layout.pop()
        place_of = {index: place for place, index in enumerate(layout)}
        for holder, key, index in [(holder, key, holder[key]) for holder, key in references]:
            holder[key] = place_of[index]
        return layout

    def _rearrange(self, kind: str, layout: list[int | None], filler: Json) -> None:
        if entries := self.document.all(kind):
            entries[:] = [dict(filler) if index is None else entries[index] for index in layout]


def _named(references: Iterator[Reference] | list[Reference]) -> set[int]:
    return {holder[key] for holder, key in references}


def _accessor_references(document: Document) -> Iterator[Reference]:
    tables = [extension(node, INSTANCING).get("attributes", {}) for node in document.all("nodes")]
    for primitive in document.primitives():
        tables += primitive["attributes"], *primitive.get("targets", ())
        if "indices" in primitive:
            yield primitive, "indices"
        orders = extension(primitive, VIEW_ORDERS).get("indices", ())
        yield from ((orders, place) for place in range(len(orders)))
    yield from ((table, name) for table in tables for name in table)
    for skin in document.all("skins"):
        if "inverseBindMatrices" in skin:
            yield skin, "inverseBindMatrices"
    for animation in document.all("animations"):
        for sampler in animation.get("samplers", ()):
            yield from ((sampler, "input"), (sampler, "output"))


def _other_view_holders(document: Document) -> list[Json]:
    holders = *document.all("images"), *(extension(p, DRACO) for p in document.primitives())
    return [holder for holder in holders if "bufferView" in holder]


def _view_references(document: Document) -> Iterator[Reference]:
    places = [place for accessor in document.all("accessors") for place, *_ in blocks(accessor)]
    return ((holder, "bufferView") for holder in (*places, *_other_view_holders(document)))


def _trim_views(document: Document, partly_unused: set[int]) -> None:
    """Cut the bytes of dead accessors out of views that living ones still use."""
    partly_unused -= {holder["bufferView"] for holder in _other_view_holders(document)}
    living: defaultdict[int, list[tuple[int, int, Json]]] = defaultdict(list)
    for accessor in document.all("accessors"):
        for place, *rest in (b for b in blocks(accessor) if b[0]["bufferView"] in partly_unused):
            start, _, end = extent(document, place, *rest)  # type: ignore[arg-type]
            living[place["bufferView"]].append((start, end, place))
    for index, parts in living.items():
        if not document.views[index].packed or document.codecs.meshopt:
            _trim(document, index, sorted(parts, key=lambda part: part[0]))


def _trim(document: Document, index: int, parts: list[tuple[int, int, Json]]) -> None:
    view, packing = document.views[index], document.packing(index)
    row = packing["byteStride"] * (3 if packing["mode"] == "TRIANGLES" else 1) if packing else 4
    kept: list[list[int]] = []  # ranges of whole rows
    size, offsets = 0, []
    for start, end, _ in parts:
        first, last = start - start % row, end + -end % row
        if not kept or first > kept[-1][1]:
            kept.append([first, first])
        size += max(last - kept[-1][1], 0)
        kept[-1][1] = max(kept[-1][1], last)
        offsets.append(size - (kept[-1][1] - start))
    entry = document.json["bufferViews"][index]
    if not 0 < size < entry["byteLength"]:
        return

    def cut(data: bytes | memoryview) -> bytes:
        return b"".join(data[first:last] for first, last in kept).ljust(size, b"\0")

    if packing:
        # Filters lose precision, so the rows are taken as they are stored, before theirs.
        rows, stride = cut(document.still_filtered(index)), packing["byteStride"]
        packing["count"] = size // stride
        view.packed = Span.of(document.meshopt.encode(rows, packing["mode"], stride))
        if document.still_filtered(index) != rows:  # some triangle's corners were turned round
            packing["mode"] = "INDICES"
            view.packed = Span.of(document.meshopt.encode(rows, "INDICES", stride))
    view.plain, view.decoded = view.plain and Span.of(cut(view.plain.data)), None
    entry["byteLength"] = size
    for (_, _, place), offset in zip(parts, offsets, strict=True):
        place["byteOffset"] = offset
