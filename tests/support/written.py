"""Read exported files without Blender's importers. Positions come back in Blender's axes."""

import base64
import json
import struct
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

import reference

KINDS = {5120: "i1", 5122: "<i2", 5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


@dataclass
class Primitive:
    node: str
    material: dict
    entry: dict
    indices: np.ndarray
    triangles: np.ndarray  # world space, counter-clockwise from the front


class Gltf:
    def __init__(self, path):
        path = Path(path)
        data = path.read_bytes()
        if data[:4] == b"glTF":
            (length,) = struct.unpack_from("<I", data, 12)
            self.json, self.blob = json.loads(data[20 : 20 + length]), data[28 + length :]
        else:
            self.json = json.loads(data)
            uri = self.json["buffers"][0]["uri"]
            embedded = uri.startswith("data:") and base64.b64decode(uri.partition(",")[2])
            self.blob = embedded or (path.parent / unquote(uri)).read_bytes()
        self.primitives = []
        for root in self.json["scenes"][0]["nodes"]:
            self._visit(self.json["nodes"][root], np.eye(4))

    def view(self, index):
        view = self.json["bufferViews"][index]
        return self.blob[view.get("byteOffset", 0) :][: view["byteLength"]]

    def _rows(self, place, kind, count, width):
        if "bufferView" not in place:
            return np.zeros((count, width), kind)
        size = np.dtype(kind).itemsize
        stride = self.json["bufferViews"][place["bufferView"]].get("byteStride", size * width)
        data = self.view(place["bufferView"])
        return np.ndarray((count, width), kind, data, place.get("byteOffset", 0), (stride, size))

    def array(self, index):
        accessor = self.json["accessors"][index]
        kind, width = KINDS[accessor["componentType"]], WIDTHS[accessor["type"]]
        values = self._rows(accessor, kind, accessor["count"], width).copy()
        if sparse := accessor.get("sparse"):
            place, count = sparse["indices"], sparse["count"]
            rows = self._rows(place, KINDS[place["componentType"]], count, 1)[:, 0]
            values[rows] = self._rows(sparse["values"], kind, count, width)
        return (values / np.iinfo(kind).max).clip(-1) if accessor.get("normalized") else values

    def corners(self, entry):
        """(triangles, 3) vertices of a list, a strip or a fan."""
        count = self.json["accessors"][entry["attributes"]["POSITION"]]["count"]
        row = self.array(entry["indices"])[:, 0] if "indices" in entry else np.arange(count)
        if entry.get("mode", 4) == 4:
            return row.reshape(-1, 3)
        triples = zip(row, row[1:], row[2:], strict=False)
        if entry["mode"] == 6:
            return np.array([(row[0], b, c) for _, b, c in triples])
        return np.array([(a, c, b) if k % 2 else (a, b, c) for k, (a, b, c) in enumerate(triples)])

    def attribute(self, primitive, name):
        """(triangles, 3, width)"""
        return self.array(primitive.entry["attributes"][name])[primitive.indices]

    def names(self, kind):
        return sorted(entry["name"] for entry in self.json.get(kind, ()))

    @property
    def blended(self):
        return [p for p in self.primitives if p.material.get("alphaMode") == "BLEND"]

    def triangles(self):
        return np.concatenate([p.triangles for p in self.blended])

    def score(self, **views):
        two_sided = [
            np.full(len(p.triangles), p.material.get("doubleSided", False)) for p in self.blended
        ]
        return reference.score(self.triangles(), np.concatenate(two_sided), **views)

    def _visit(self, node, parent):
        *axis, w = node.get("rotation", (0, 0, 0, 1))
        turn = np.cross(np.eye(3), axis)
        local = np.eye(4)
        local[:3, :3] = (np.eye(3) + 2 * turn @ (w * np.eye(3) + turn)) * node.get("scale", 1)
        local[:3, 3] = node.get("translation", 0)
        world = parent @ (np.reshape(node["matrix"], (4, 4)).T if "matrix" in node else local)
        for entry in self.json["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
            if entry.get("mode", 4) < 4:
                continue
            indices = self.corners(entry)
            x, y, z = (
                self.array(entry["attributes"]["POSITION"]) @ world[:3, :3].T + world[:3, 3]
            ).T
            triangles = np.column_stack([x, -z, y])[
                indices[:, :: 1 if np.linalg.det(world) > 0 else -1]
            ]
            material = self.json["materials"][entry["material"]] if "material" in entry else {}
            self.primitives.append(Primitive(node.get("name"), material, entry, indices, triangles))
        for child in node.get("children", ()):
            self._visit(self.json["nodes"][child], world)


def fbx_face_centres(path):
    """The centre of each polygon of the file's only mesh, in file order and in object space."""
    from io_scene_fbx import parse_fbx

    objects = next(
        element for element in parse_fbx.parse(str(path))[0].elems if element.id == b"Objects"
    )
    (mesh,) = (e for e in objects.elems if e.id == b"Geometry" and e.props[2] == b"Mesh")
    arrays = {element.id: element.props for element in mesh.elems}
    points, corners = (
        np.reshape(arrays[b"Vertices"][0], (-1, 3)),
        np.array(arrays[b"PolygonVertexIndex"][0]),
    )
    polygons = np.split(
        np.where(corners < 0, ~corners, corners), np.flatnonzero(corners < 0)[:-1] + 1
    )
    return np.array([points[polygon].mean(0) for polygon in polygons])
