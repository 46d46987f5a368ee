"""A glTF file in memory: its JSON, and the bytes of each buffer view."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...images import Bytes
from ..schema import MESHOPT, Json, extension, invalid, meshopt_extension
from .codecs import Codecs, meshopt

ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER = 34962, 34963
# No meshopt stream is smaller than its data by more than this factor.
_BEST_RATIO = 4096


class Span(NamedTuple):
    """A span is part of a buffer. Views that overlap in the input still do in the output."""

    buffer: Bytes
    start: int
    end: int

    @classmethod
    def of(cls, data: bytes) -> "Span":
        return cls(data, 0, len(data))

    @property
    def data(self) -> memoryview:
        return memoryview(self.buffer)[self.start : self.end]


@dataclass(eq=False)
class BufferView:
    """A view has its bytes as they are, or compressed, or both."""

    plain: Span | None = None
    packed: Span | None = None  # by meshopt
    # What the packed bytes have given so far: with the filter still applied, and without.
    filtered: bytes | None = None
    decoded: bytes | None = None

    def pack(self, data: bytes, mode: str, stride: int) -> None:
        self.packed = Span.of(meshopt.encode(data, mode, stride))
        self.filtered = data if mode == "ATTRIBUTES" else None  # indices may come back rotated
        self.decoded = None


@dataclass(eq=False, kw_only=True)
class Document:
    """A document is a file in memory. Patches only append data, and a `Pruner` then tidies up."""

    json: Json
    views: list[BufferView]
    codecs: Codecs
    # Where each image with a file of its own is, whether or not the file exists.
    image_files: dict[int, Path] = field(default_factory=dict)
    embedded: bool = False  # its buffers were data URIs
    other_chunks: bytes = b""  # of a .glb
    successors: dict[int, int] = field(default_factory=dict)  # new accessor -> the one it replaces

    def __post_init__(self) -> None:
        # For each material: the indices that those which it is made of had in the input.
        self.origins = [frozenset([index]) for index in range(len(self.all("materials")))]

    def all(self, kind: str) -> list[Json]:
        return self.json.get(kind, [])

    def add(self, kind: str, entry: Json) -> int:
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def primitives(self) -> list[Json]:
        return [primitive for mesh in self.all("meshes") for primitive in mesh["primitives"]]

    def use_extension(self, name: str) -> None:
        if name not in self.json.setdefault("extensionsUsed", []):
            self.json["extensionsUsed"].append(name)

    def packing(self, view: int) -> Json:
        """Return the view's meshopt extension, or nothing."""
        return meshopt_extension(self.json["bufferViews"][view])

    def data(self, index: int) -> memoryview:
        """Return the bytes of a buffer view, decompressed if need be."""
        view = self.views[index]
        if view.plain:
            return view.plain.data
        if view.decoded is None:
            packing = self.packing(index)
            view.decoded = self.still_filtered(index)
            if packing.get("filter", "NONE") != "NONE":
                try:
                    view.decoded = meshopt.unfilter(
                        view.decoded, packing["filter"], packing["byteStride"]
                    )
                except ValueError:
                    raise invalid(f"buffer view {index} has the wrong filter") from None
        return memoryview(view.decoded)

    def still_filtered(self, index: int) -> bytes:
        """Decompress a view, but leave its meshopt filter applied."""
        view = self.views[index]
        if view.filtered is None:
            view.filtered = self._decompressed(index)
        return view.filtered

    def _decompressed(self, index: int) -> bytes:
        packing = self.packing(index)
        packed = self.views[index].packed
        assert packed
        count, stride, mode = packing["count"], packing["byteStride"], packing["mode"]
        fits = stride % 4 == 0 and 0 < stride <= 256 if mode == "ATTRIBUTES" else stride in (2, 4)
        if not fits or count * stride > _BEST_RATIO * len(packed.data):
            raise invalid(f"buffer view {index} declares a size that its data cannot have")
        try:
            return self.codecs.images.once(meshopt.decode, bytes(packed.data), mode, count, stride)
        except ValueError:
            raise invalid(f"the compressed data of buffer view {index} is damaged") from None

    def add_view(self, data: bytes, **entry: int) -> int:
        self.views.append(BufferView(Span.of(data)))
        return self.add("bufferViews", {"buffer": 0, "byteLength": len(data), **entry})

    def pack_like(
        self,
        index: int,
        model: int,
        mode: str,
        stride: int,
        filtered: tuple[str, bytes] | None = None,
    ) -> None:
        """Compress a new view if the view `model` is, with a plain copy only if that has one.

        `filtered` names a filter, and holds the view's data as it is before that.
        """
        view, like = self.views[index], self.views[model]
        if not like.packed or stride > 256:
            return
        data = filtered[1] if filtered else bytes(self.data(index))
        view.pack(data, mode, stride)
        view.plain = None
        name = next(name for name in MESHOPT if extension(self.json["bufferViews"][model], name))
        packing = {"byteStride": stride, "count": len(data) // stride, "mode": mode}
        if filtered:
            packing["filter"] = filtered[0]
        self.json["bufferViews"][index]["extensions"] = {name: packing}
        if like.plain:  # the codec may turn a triangle's corners round, and both copies must agree
            view.plain = Span.of(bytes(self.data(index)))
