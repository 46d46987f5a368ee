"""Draw blended primitives once more, masked, so that their solid texels write depth.

A pass shares its accessors with its primitive. So the passes of an earlier run are taken out
before anything changes those, and are put back at the end.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from ....picture.alpha import SOLID
from ....sorting.arrays import Int64s, sum_by
from ...meshes import MeshNode
from ...names import DEPTH_SUFFIX, source_name
from .. import vrm
from ..io.document import Document
from ..io.primitives import Geometry, material_holders, material_of, read_geometry
from ..io.storing import reindexed
from ..materials.copies import copy_material, is_animated, stop_blending
from ..materials.properties import blended_materials, is_blended, material_name
from ..materials.reading import need_to_blend
from ..model import GltfModel
from ..patch import view_orders
from ..patch.pruning import prune_materials
from ..patch.vertices import DIRECTIONS
from ..schema import DRACO, Json, extension

_NUMBER = re.compile(r" \(\d+\)$")


def _note(material: str, mask: str) -> str:
    return (
        f"The faces of '{material}' are also drawn with the masked material '{mask}'. An "
        "application that changes, fades or hides one must do so to both."
    )


def _vertices_of(primitive: Json) -> str:
    named = primitive["attributes"], primitive.get("targets"), extension(primitive, DRACO)
    return json.dumps(named, sort_keys=True)


def _masked(document: Document, primitives: list[Json]) -> Iterator[Json]:
    for primitive in primitives:
        modes = {material_of(document, h).get("alphaMode") for h in material_holders(primitive)}
        if "MASK" in modes and "BLEND" not in modes:
            yield primitive


def _our_materials(document: Document, blended: Json, masked: Json) -> dict[int, int]:
    """Pair up two primitives' materials, if the names say that we made one from the other."""
    pairs = {
        own["material"]: other["material"]
        for own, other in zip(material_holders(blended), material_holders(masked), strict=False)
        if is_blended(material_of(document, own)) and "material" in other
    }
    for own, other in pairs.items():
        name, suffix, rest = material_name(document, other).rpartition(DEPTH_SUFFIX)
        names = source_name(name), source_name(_NUMBER.sub("", name))  # a copy may be numbered
        if rest or not suffix or source_name(material_name(document, own)) not in names:
            return {}
    return pairs


def lift(model: GltfModel, node: MeshNode) -> set[int]:
    """Take our own passes out of a mesh. Return the origins of the materials that had one."""
    document, primitives = model.document, model.primitives(node)
    origins = document.origins
    had_one: set[int] = set()
    lifted = set()
    for masked in _masked(document, primitives):
        for blended in primitives:
            pairs = _our_materials(document, blended, masked)
            if pairs and _vertices_of(blended) == _vertices_of(masked):
                model.lifted_masks |= {origins[own]: origins[other] for own, other in pairs.items()}
                had_one.update(*(origins[own] for own in pairs))
                lifted.add(id(masked))
    primitives[:] = [primitive for primitive in primitives if id(primitive) not in lifted]
    return had_one


def obstacle(model: GltfModel, node: MeshNode, slot: int) -> str:
    """Say why a slot is to get no pass. The text is empty if it may."""
    document, primitives = model.document, model.primitives(node)
    own = primitives[slot]
    for masked in _masked(document, primitives):
        has_same_indices = masked.get("indices") == own.get("indices")
        is_copy = has_same_indices and _vertices_of(masked) == _vertices_of(own)
        if is_copy or _our_materials(document, own, masked):
            return "it has one already"
    for index in blended_materials(document, own):
        if vrm.writes_depth(document.json, index):
            return "it writes depth by itself"
        if reason := need_to_blend(document.json["materials"][index]):
            return reason
    return ""


def add(
    model: GltfModel, wanted: list[tuple[MeshNode, list[int]]], saves_triangles: bool
) -> list[str]:
    """Add passes for these slots to each mesh, and return notes on the new ones.

    With `saves_triangles`, a face and its twin share one double-sided triangle in the pass.
    """
    document = model.document
    masks: dict[tuple[int, bool], int] = {}
    for node, slots in wanted:
        primitives = model.primitives(node)
        alike = defaultdict(list)
        for primitive in (primitives[slot] for slot in slots):
            materials = tuple(h.get("material") for h in material_holders(primitive))
            alike[materials, _vertices_of(primitive)].append(primitive)
        for group in alike.values():
            shared = _for_both_sides(model, group, saves_triangles)
            for added in [shared] if shared else map(deepcopy, group):
                view_orders.remove(document, [added])
                _mask(model, added, shared is not None, masks)
                primitives.append(added)
    names = (
        (material_name(document, index), material_name(document, mask))
        for (index, _), mask in masks.items()
        if document.origins[index] not in model.lifted_masks
    )
    notes = [_note(*pair) for pair in dict.fromkeys(names)]
    old = (document.origins.index(origins) for origins in model.lifted_masks.values())
    prune_materials(document, {index for index in old if not is_animated(document, index)})
    return notes


def _for_both_sides(model: GltfModel, group: list[Json], saves_triangles: bool) -> Json | None:
    """Make one primitive in which each face also stands for its twin, if that is wanted."""
    document = model.document
    first = group[0]
    blended, *_ = blended_materials(document, first)
    if document.origins[blended] in model.lifted_masks:  # then it stays as it was
        saves_triangles = _lifted_mask(model, blended, is_double_sided=True) is not None
    if not saves_triangles:
        return None
    if extension(first, DRACO) or any(
        vrm.is_double_sided(document.json, holder.get("material"))
        or not is_blended(material_of(document, holder))
        for holder in material_holders(first)
    ):
        return None
    geometries = [read_geometry(document, primitive) for primitive in group]
    triangles = np.vstack([geometry.triangles for geometry in geometries])
    fronts = _one_of_each_pair(Geometry(triangles, geometries[0].streams))
    return None if fronts is None else reindexed(document, first, fronts)


def _mask(
    model: GltfModel, primitive: Json, has_backs: bool, masks: dict[tuple[int, bool], int]
) -> None:
    """Replace the primitive's blended materials. `masks` holds those that are made so far."""
    for holder in material_holders(primitive):
        if is_blended(material_of(model.document, holder)):
            index = holder["material"]
            key = index, has_backs or vrm.is_double_sided(model.document.json, index)
            if key not in masks:
                lifted = _lifted_mask(model, *key)
                masks[key] = _new_mask(model.document, *key) if lifted is None else lifted
            holder["material"] = masks[key]


def _lifted_mask(model: GltfModel, blended: int, is_double_sided: bool) -> int | None:
    document = model.document
    if (origins := model.lifted_masks.get(document.origins[blended])) is None:
        return None
    mask = document.origins.index(origins)
    return mask if vrm.is_double_sided(document.json, mask) == is_double_sided else None


def _new_mask(document: Document, blended: int, is_double_sided: bool) -> int:
    mask = copy_material(document, blended, DEPTH_SUFFIX)
    stop_blending(document, mask, SOLID)
    vrm.remove_outline(document.json, mask)  # the blended material still draws that
    if is_double_sided:
        vrm.set_culling(document.json, mask, culls_backs=False)
    return mask


_ROUNDING = 0.05  # of a sum of quantized normals


def _one_of_each_pair(geometry: Geometry) -> Int64s | None:
    """Return half of the triangles, or None unless the other half are just their back sides."""
    rows = np.hstack(
        [
            np.ascontiguousarray(stream.values).view(np.uint8)
            for (_, name), stream in geometry.streams.items()
            if name not in DIRECTIONS
        ]
    )
    _, vertex = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_inverse=True)
    corners = vertex[geometry.triangles]
    _, pair = np.unique(np.sort(corners, axis=1), axis=0, return_inverse=True)
    pair = pair.ravel()
    a, b, c = corners.T
    winding = np.sign(b - a) * np.sign(c - b) * np.sign(c - a)  # 0 if two corners are one
    sums = [sum_by(pair, winding, len(pair))]
    if normals := geometry.streams.get((0, "NORMAL")):
        sums.append(sum_by(pair, normals.floats()[geometry.triangles].sum(axis=1), len(pair)))
    if all((np.abs(own) < _ROUNDING).all() for own in sums) and winding.any():
        return geometry.triangles[winding > 0]
    return None
