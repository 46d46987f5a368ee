"""Read an FBX geometry's polygons and layers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sorting.arrays import AnyArray, Floats, Int64s, dot_rows, expand, int_range, sum_by, unit
from ...sorting.surface import check_size
from ..meshes import MeshData, MeshNode
from .ear_clipping import clip_ears
from .elements import Element, damaged

CORNER, POINT, POLYGON, EDGE, SAME = "corner", "point", "polygon", "edge", "same"
_DOMAINS = {
    b"ByPolygonVertex": CORNER,
    b"ByVertice": POINT,
    b"ByVertex": POINT,
    b"ByControlPoint": POINT,
    b"ByPolygon": POLYGON,
    b"ByEdge": EDGE,
}
WIDTHS = {b"Normals": 3, b"Binormals": 3, b"Tangents": 3, b"Vertices": 3, b"UV": 2, b"Colors": 4}
# A polygon whose triangles lean by more than this (as a cosine) is not flat.
_FLAT = 1 - 1e-6


def domain_of(layer: Element) -> str:
    return _DOMAINS.get(layer.value(b"MappingInformationType"), SAME)


def index_of(layer: Element) -> Element | None:
    """Return the array through which the layer's values are looked up, if they are."""
    if layer.value(b"ReferenceInformationType") == b"Direct":
        return None
    return next((entry for entry in layer.arrays() if entry.name.endswith(b"Index")), None)


@dataclass(frozen=True, eq=False)
class Polygons:
    geometry: Element

    @cached_property
    def points(self) -> Floats:
        return np.asarray(self.geometry.value(b"Vertices", ()), float).reshape(-1, 3)

    @cached_property
    def _marked(self) -> Int64s:
        """Return the corners as stored: the last of each polygon has its bits inverted."""
        return np.asarray(self.geometry.value(b"PolygonVertexIndex", ()), np.int64)

    @cached_property
    def corner_point(self) -> Int64s:
        point = np.where(self._marked < 0, ~self._marked, self._marked)
        if len(point) and (point.max() >= len(self.points) or self._marked[-1] >= 0):
            raise damaged("a polygon names a vertex that does not exist")
        return point

    @cached_property
    def sizes(self) -> Int64s:
        return np.diff(np.flatnonzero(self._marked < 0), prepend=-1)

    @cached_property
    def starts(self) -> Int64s:
        return np.flatnonzero(self._marked < 0) + 1 - self.sizes

    def slots(self, count: int) -> Int64s:
        layer = self.geometry.find(b"LayerElementMaterial")
        slot = np.asarray(layer.value(b"Materials", ()), np.int64).clip(0, count - 1)
        if domain_of(layer) == POLYGON and len(slot) >= len(self.sizes):
            return slot[: len(self.sizes)]
        return np.full(len(self.sizes), slot[0] if len(slot) else 0, np.int64)

    def replace_layer(
        self, kind: bytes, mapping: bytes, arrays: list[Element], name: bytes = b""
    ) -> None:
        """Give the first layer of a kind these arrays. If there is none, add one with this name."""
        layer = self._own_layer(kind, name)
        layer.children = [
            *(child for child in layer.children if child.name in (b"Version", b"Name")),
            Element.text(b"MappingInformationType", mapping),
            Element.text(b"ReferenceInformationType", b"IndexToDirect"),
            *arrays,
        ]

    def _own_layer(self, kind: bytes, name: bytes) -> Element:
        geometry = self.geometry
        if geometry.all(kind):
            return geometry.find(kind)
        added = Element(kind, [0], b"I", [Element(b"Version", [101], b"I")])
        added.children.append(Element.text(b"Name", name))
        layer = geometry.find(b"Layer")
        geometry.children.insert(geometry.children.index(layer) if layer.values else 0, added)
        listed = [Element.text(b"Type", kind), Element(b"TypedIndex", [0], b"I")]
        layer.children.append(Element(b"LayerElement", children=listed))
        return added

    def at_corners(self, layer: Element, name: bytes) -> AnyArray | None:
        if domain_of(layer) not in (CORNER, POINT) or not len(values := layer.value(name, ())):
            return None
        rows = self.corner_point if domain_of(layer) == POINT else int_range(len(self._marked))
        if index := index_of(layer):
            rows = index.array[rows]
        return values.reshape(-1, WIDTHS[name])[rows]

    @cached_property
    def triangulation(self) -> tuple[Int64s, Int64s]:
        """Return the triangles as (n, 3) corners, and the polygon of each."""
        polygon, step = expand((self.sizes - 2).clip(0))
        check_size(len(polygon))
        corners = self.starts[polygon, None] + np.stack([0 * step, step + 1, step + 2], axis=1)
        normal, whole = self._normals(corners, polygon)
        for concave in np.unique(polygon[dot_rows(normal, whole) < 0]).tolist():
            first = int(np.searchsorted(polygon, concave))
            outline = self.starts[concave] + int_range(self.sizes[concave])
            ears = clip_ears(self.points[self.corner_point[outline]], whole[first])
            corners[first : first + len(ears)] = outline[ears]
        return corners, polygon

    def _normals(self, corners: Int64s, polygon: Int64s) -> tuple[Floats, Floats]:
        """Return the normal of each triangle, and that of its polygon."""
        a, b, c = np.nan_to_num(self.points).clip(-1e30, 1e30)[self.corner_point[corners.T]]
        normal = np.cross(b - a, c - a)
        return unit(normal), unit(sum_by(polygon, normal, len(self.sizes)))[polygon]

    def mesh_data(self, node: MeshNode, layer: Int64s | None) -> MeshData:
        corners, polygon = self.triangulation
        normal, whole = self._normals(corners, polygon)
        leaning = polygon[(dot_rows(normal, whole) < _FLAT) & normal.any(axis=1)]
        return MeshData(
            points=self.points,
            triangles=self.corner_point[corners],
            corners=corners,
            face=polygon,
            slot=self.slots(len(node.materials)),
            matrix=node.matrix,
            mirrored=node.mirrored,
            layer=layer,
            # A reversed quad keeps its diagonal, as its first corner stays first.
            bent=(np.bincount(leaning, minlength=len(self.sizes)) > 0) & (self.sizes > 4),
        )
