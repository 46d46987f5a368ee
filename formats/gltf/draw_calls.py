"""Read the draw calls of a glTF file's nodes, for the picture."""

from dataclasses import dataclass, replace

import numpy as np

from ...picture.draw_calls import (
    BASE_COLOUR,
    EMISSION,
    METAL_ROUGHNESS,
    DrawCall,
    Material,
    TextureMap,
    box_of,
)
from ...sorting.arrays import Floats, Int64s, compacted, distinct, int_range
from ...sorting.surface import check_size
from ..placing import in_world
from . import vrm
from .io.document import Document
from .io.primitives import (
    POSITION,
    Geometry,
    accessors_of,
    material_of,
    read_geometry,
    triangle_count,
)
from .materials.properties import base_colour, texture_coordinates, transmits
from .materials.textures import Textures
from .scene import nodes
from .scene.meshes import layers_of
from .schema import DRACO, EMISSIVE_STRENGTH, LAYER, SPECULAR_GLOSSINESS, Json, extension, is_number


@dataclass(frozen=True, eq=False, kw_only=True)
class Placement:
    """This says where a node's mesh is in one pose."""

    node: int
    matrices: Floats  # (instances, 4, 4) from its posed vertices to the world
    mirrored: bool
    weights: list[float]
    joints: Floats | None


@dataclass(frozen=True, eq=False)
class _Vertices:
    """These are the posed vertices of some accessors. Several primitives may share them."""

    points: Floats  # (instances, vertices, 3)
    normals: Floats | None
    box: Floats
    skinned_points: Floats | None  # (vertices, 3)


class CallReader:
    """A reader decodes each mesh once, so it serves only until the document changes."""

    def __init__(self, document: Document, textures: Textures, reads_glossiness: bool) -> None:
        self._document = document
        self._textures = textures
        self._reads_glossiness = reads_glossiness
        self._geometries: dict[object, list[tuple[int, Json, Geometry]]] = {}
        self._shadings: dict[int | None, tuple[Material, dict[str, Json]]] = {}
        textures.forget_numbers()

    def calls(self, mesh: int, placement: Placement) -> list[DrawCall]:
        shared: dict[object, _Vertices] = {}
        calls = []
        for slot, primitive, geometry in self._primitives(mesh, placement.weights):
            key = (
                slot if extension(primitive, DRACO) else frozenset(accessors_of(primitive).items())
            )
            if key not in shared:
                shared[key] = _posed(geometry, placement)
            call = self._call(primitive, geometry, shared[key], placement)
            is_rigid = placement.joints is None and "targets" not in primitive
            batch = (mesh, slot, placement.mirrored) if is_rigid else None
            calls.append(replace(call, slot=slot, batch=batch))
        return calls

    def _primitives(self, mesh: int, weights: list[float]) -> list[tuple[int, Json, Geometry]]:
        """Decode a mesh's primitives, with only those morph targets that have any weight."""
        document = self._document
        in_use = frozenset(target for target, weight in enumerate(weights) if weight)
        if (mesh, in_use) not in self._geometries:
            found = []
            for slot, primitive in enumerate(document.json["meshes"][mesh]["primitives"]):
                if triangle_count(document, primitive):
                    targets = enumerate(primitive.get("targets", ()))
                    lean = {**primitive, "targets": [t if k in in_use else {} for k, t in targets]}
                    found.append((slot, primitive, read_geometry(document, lean)))
            self._geometries[mesh, in_use] = found
        return self._geometries[mesh, in_use]

    def _call(
        self, primitive: Json, geometry: Geometry, vertices: _Vertices, placement: Placement
    ) -> DrawCall:
        if primitive.get("material") not in self._shadings:
            self._shadings[primitive.get("material")] = self._shading(primitive)
        material, infos = self._shadings[primitive.get("material")]
        used, triangles = compacted(geometry.triangles, geometry.vertex_count)
        if placement.mirrored:
            triangles = triangles[:, ::-1]
        copies = len(placement.matrices)
        triangles = triangles + len(used) * int_range(copies)[:, None, None]
        rows = np.tile(used, copies)

        maps = {}
        for use, info in infos.items():
            uv = texture_coordinates(geometry, info)
            uv = np.zeros((len(rows), 2)) if uv is None else uv.take(rows, axis=0).clip(-1e9, 1e9)
            maps[use] = TextureMap(self._textures.texture(info["index"]), uv)
        sphere_points = vertices.skinned_points
        # three-vrm's usual loading removes the vertices that a call does not use.
        if sphere_points is not None and vrm.is_avatar(self._document.json):
            sphere_points = sphere_points[distinct(geometry.stored_triangles.ravel())]
        return DrawCall(
            points=_of_all_instances(vertices.points, used),
            triangles=triangles.reshape(-1, 3),
            material=material,
            normals=None if vertices.normals is None else _of_all_instances(vertices.normals, used),
            colours=_colours(geometry, rows),
            maps=maps,
            layer=np.tile(layers_of(geometry), copies) if (0, LAYER) in geometry.streams else None,
            node=placement.node,
            box=vertices.box,
            sphere_points=sphere_points,
        )

    def _shading(self, primitive: Json) -> tuple[Material, dict[str, Json]]:
        """Return a primitive's material, and the places in it that name its textures."""
        root = self._document.json
        entry = material_of(self._document, primitive)
        plain = entry.get("pbrMetallicRoughness", {})
        glossy = extension(entry, SPECULAR_GLOSSINESS) if self._reads_glossiness else {}
        colour, texture = base_colour(entry if glossy else {"pbrMetallicRoughness": plain})
        strength = _number(extension(entry, EMISSIVE_STRENGTH), "emissiveStrength", 1)
        roughness = _number(plain, "roughnessFactor", 1)
        material = Material(
            colour=tuple(map(_bounded, colour)),
            emission=tuple(_bounded(strength * v) for v in entry.get("emissiveFactor", (0, 0, 0))),
            metalness=0.0 if glossy else _number(plain, "metallicFactor", 1),
            roughness=1 - _number(glossy, "glossinessFactor", 1) if glossy else roughness,
            unlit="KHR_materials_unlit" in entry.get("extensions", ()),
            two_sided=entry.get("doubleSided", False),
            blends=entry.get("alphaMode") == "BLEND",
            cutoff=_number(entry, "alphaCutoff", 0.5) if entry.get("alphaMode") == "MASK" else 0.0,
            transmits=transmits(entry),
        )
        if (index := primitive.get("material")) is not None:
            material = replace(material, queue=vrm.render_queue(root, index))
            if vrm.has_own_shader(root, index):
                # A toon shader is lit, whatever glTF's fallback for it says.
                material = replace(
                    material,
                    unlit=False,
                    metalness=0.0,
                    writes_depth=vrm.writes_depth(root, index),
                    toon_order=vrm.toon_order(root, index),
                )
        infos = {
            BASE_COLOUR: texture,
            EMISSION: any(material.emission) and entry.get("emissiveTexture"),
            METAL_ROUGHNESS: not (glossy or material.unlit)
            and plain.get("metallicRoughnessTexture"),
        }
        return material, {use: info for use, info in infos.items() if info}


def _number(holder: object, key: str, default: float) -> float:
    """Read a value leniently, since no file is to be refused for the picture's sake."""
    value = holder.get(key, default) if isinstance(holder, dict) else default
    return _bounded(value if is_number(value, {}) else default)


def _bounded(value: float) -> float:
    return float(min(max(value, 0), 1e6))


def _posed(geometry: Geometry, placement: Placement) -> _Vertices:
    check_size(len(placement.matrices) * geometry.vertex_count // 6)
    points, normals = nodes.posed_with_normals(geometry, placement.weights, placement.joints)
    world_points, world_normals = in_world(points, normals, placement.matrices)
    if placement.joints is not None:
        return _Vertices(world_points, world_normals, box_of(world_points[0]), world_points[0])
    corners, _ = in_world(box_of(geometry.streams[POSITION].floats()), None, placement.matrices)
    return _Vertices(world_points, world_normals, box_of(corners.reshape(-1, 3)), None)


def _of_all_instances(values: Floats, used: Int64s) -> Floats:
    return values.take(used, axis=1).reshape(-1, 3)


def _colours(geometry: Geometry, rows: Int64s) -> Floats | None:
    if (stream := geometry.streams.get((0, "COLOR_0"))) is None:
        return None
    colours = np.ones((len(rows), 4), np.float32)
    colours[:, : stream.values.shape[1]] = np.nan_to_num(stream.floats()[rows]).clip(0, 1)
    return colours
