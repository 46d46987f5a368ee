"""Find what counts a geometry's points, edges or polygons, and cannot follow a patch."""

from collections.abc import Iterator

from ..meshes import FREE, Freedom, Restriction
from .deforming import Deformers
from .elements import Element, FbxScene
from .polygons import EDGE, domain_of

_FOLLOWED_IN_GEOMETRY = b"Vertices", b"PolygonVertexIndex", b"Edges", b"Shape", b"LayerElement"
_FOLLOWED_DEFORMERS = b"Skin", b"BlendShape"
_FOLLOWED_OBJECTS = b"Model", b"Deformer", b"SelectionNode"


def restriction_of(scene: FbxScene, geometry: Element) -> Restriction:
    return min([FREE, *_in_geometry(scene, geometry), *_in_deformers(scene, geometry)])


def _text(name: bytes) -> str:
    return name[:100].decode(errors="replace")


def _has_array(entry: Element) -> bool:
    return entry.types[:1].islower() or next(entry.arrays(), None) is not None


def _has_values(layer: Element) -> bool:
    return any(entry.array.any() for entry in layer.arrays())


def _in_geometry(scene: FbxScene, geometry: Element) -> Iterator[Restriction]:
    for entry in filter(_has_array, geometry.children):
        name = _text(entry.name)
        if not entry.name.startswith(_FOLLOWED_IN_GEOMETRY):
            yield Restriction(Freedom.NONE, f"its unknown data {name} may count its faces")
        elif entry.name == b"LayerElementHole" and _has_values(entry):
            yield Restriction(Freedom.NONE, "it has holes, each of which must follow its polygon")
        elif domain_of(entry) == EDGE and not geometry.all(b"Edges") and _has_values(entry):
            yield Restriction(Freedom.NONE, f"its {name} counts edges that the file does not list")
    for other in scene.linked_with(geometry):
        if other.name not in _FOLLOWED_OBJECTS and _has_array(other):
            name = _text(other.name)
            yield Restriction(
                Freedom.NONE, f"the unknown {name} '{other.label}' may count its faces"
            )


def _in_deformers(scene: FbxScene, geometry: Element) -> Iterator[Restriction]:
    deformers = Deformers(scene, geometry)
    for deformer in deformers.whole:
        kind = deformer.values[2]
        if kind == b"VertexCacheDeformer":
            reason = f"the point cache '{deformer.label}' holds a place for each of its vertices"
            yield Restriction(Freedom.ORDER, reason)
        elif kind not in _FOLLOWED_DEFORMERS:
            reason = f"the unknown deformer '{deformer.label}' may count its faces"
            yield Restriction(Freedom.NONE, reason)
    if deformers.are_shared():
        yield Restriction(Freedom.ORDER, "another mesh has the same deformer")
    for shape in deformers.shapes:
        if any(child.name.startswith(b"LayerElement") for child in shape.children):
            yield Restriction(Freedom.NONE, "one of its blend shapes has layers of its own")
        elif len(shape.value(b"Vertices", ())) and not shape.all(b"Indexes"):
            yield Restriction(Freedom.ORDER, "one of its blend shapes lists all its vertices")
