"""A glTF document behind the interface that the job works with."""

from copy import deepcopy

import numpy as np

from ..arrays import Floats, Int64s, int_range
from ..measuring.views import Eye
from ..opacity import Opacity
from ..patching.model import Drawing, Look, Model, Patched, Placed, Shape, blender_names
from . import accessors, nodes
from .culling import cull
from .document import Document
from .materials import Opacities, look_of
from .meshes import Mesh
from .patch import patch_mesh
from .primitives import triangle_count
from .schema import INSTANCING, Json, extension
from .sweep import Sweep


class GltfModel(Model):
    splits_materials = True

    def __init__(self, document: Document, axes: Floats = nodes.Y_UP) -> None:
        """`axes` leads from the file's space to Blender's."""
        self.document, self.axes, self.notes = document, axes, list[str]()
        self._opacities = Opacities(document)
        self._sweep = Sweep(document)
        self._to_cull: list[Json] = []
        self.read_objects()

    def read_objects(self) -> None:
        self._meshes: dict[int, Mesh] = {}
        self.parents = nodes.parents_of(self.document)
        entries = self.document.all("nodes")
        self.world = nodes.world_matrices(entries, self.parents)
        shown = nodes.shown_nodes(self.document, self.parents)
        names = self._names()
        slots = [self._slots(mesh) for mesh in self.document.all("meshes")]
        self.objects = [
            self._placed(index, names[index], index in shown, *slots[entries[index]["mesh"]])
            for index in self.parents
            if "mesh" in entries[index]
        ]
        cameras = (index for index in self.parents if "camera" in entries[index] and index in shown)
        self.camera = next(filter(None, map(self._eye, cameras)), None)

    def _mesh_name(self, node: Json) -> str:
        return self.document.json["meshes"][node["mesh"]].get("name") or f"Mesh_{node['mesh']}"

    def _names(self) -> dict[int, str]:
        """Joints become bones in Blender, so a mesh on one is an object with the mesh's name."""
        joints = {joint for skin in self.document.all("skins") for joint in skin["joints"]}
        wanted = {}
        for index in self.parents:
            node = self.document.json["nodes"][index]
            if "mesh" in node:
                wanted[index] = (index not in joints and node.get("name")) or self._mesh_name(node)
            elif index not in joints:
                wanted[index] = node.get("name") or f"Node_{index}"
        return dict(zip(wanted, blender_names(wanted.values()), strict=True))

    def _slots(self, mesh: Json) -> tuple[tuple[Look, ...], tuple[int, ...]]:
        primitives, document = mesh["primitives"], self.document
        looks = tuple(look_of(document, primitive) for primitive in primitives)
        return looks, tuple(triangle_count(document, primitive) for primitive in primitives)

    def _placed(
        self, index: int, name: str, shown: bool, looks: tuple[Look, ...], counts: tuple[int, ...]
    ) -> Placed:
        node = self.document.json["nodes"][index]
        instances = nodes.instance_matrices(self.document, node)
        with np.errstate(all="ignore"):
            matrix = self.axes @ self.world[index]
            mirrored = bool(np.linalg.det(matrix[:3, :3]) < 0)
            instances = None if instances is None else matrix @ instances
        if "skin" in node:  # the joints alone place it
            matrix, instances = self.axes, None
        return Placed(
            index=index,
            name=name,
            other_names=(node.get("name", ""), self._mesh_name(node)),
            mesh=node["mesh"],
            matrix=matrix if instances is None else instances[0],
            mirrored=mirrored,
            looks=looks,
            face_counts=counts,
            shown=shown,
            instances=instances,
        )

    def _eye(self, index: int) -> Eye | None:
        camera = self.document.json["cameras"][self.document.json["nodes"][index]["camera"]]
        orthographic = camera.get("type") == "orthographic"
        vector = self.world[index][:, 2 if orthographic else 3]
        if not np.isfinite(vector).all() or not vector.any():
            return None
        x, y, z, _ = (self.axes @ vector).tolist()
        return Eye((x, y, z), orthographic)

    def mesh(self, placed: Placed) -> Mesh:
        index = self.document.json["nodes"][placed.index]["mesh"]
        if index not in self._meshes:
            self._meshes[index] = Mesh.read(self.document, index)
        return self._meshes[index]

    def shape(self, placed: Placed) -> Shape:
        root, mesh = self.document.json, self.mesh(placed)
        node = root["nodes"][placed.index]
        weights = node.get("weights", root["meshes"][node["mesh"]].get("weights", ()))
        joints = None
        if "skin" in node:
            joints = nodes.joint_matrices(self.document, root["skins"][node["skin"]], self.world)
        return mesh.shape(np.vstack([nodes.posed(b, weights, joints) for b in mesh.blocks]))

    def primitives(self, placed: Placed) -> list[Json]:
        root = self.document.json
        return root["meshes"][root["nodes"][placed.index]["mesh"]]["primitives"]

    def opacity(self, placed: Placed, slots: list[int]) -> tuple[dict[int, Opacity], Int64s]:
        mesh, primitives = self.mesh(placed), self.primitives(placed)
        by_slot = {slot: self._opacities.of(primitives[slot], mesh.slots[slot]) for slot in slots}
        return by_slot, np.vstack([geometry.triangles for geometry in mesh.slots.values()])

    def give_own_mesh(self, objects: list[Placed]) -> bool:
        root = self.document.json
        index = self.document.add("meshes", deepcopy(root["meshes"][objects[0].mesh]))
        for placed in objects:
            root["nodes"][placed.index]["mesh"] = index
        return True

    def patch(self, placed: Placed, drawing: Drawing) -> Patched:
        mesh, primitives = self.mesh(placed), self.primitives(placed)
        index = self.document.json["nodes"][placed.index]["mesh"]
        slots = np.unique(mesh.triangle_slot[drawing.face]).tolist()
        if _draws_the_same(drawing, [primitives[slot] for slot in slots]):
            self._to_cull += [primitives[slot] for slot in drawing.culled_slots]
            return Patched()
        made, split = patch_mesh(self.document, index, mesh, drawing)
        del self._meshes[index]
        self._to_cull += [primitive for slot, primitive in made if slot in drawing.culled_slots]
        names = [look_of(self.document, primitive).name for primitive in primitives]
        changed = [slot for slot, _ in made] != slots
        return Patched(split_vertices=split, slot_order=names if changed else None)

    def order_instances(self, placed: Placed, order: Int64s) -> None:
        if np.array_equal(order, int_range(len(order))):
            return
        named = extension(self.document.json["nodes"][placed.index], INSTANCING)["attributes"]
        for name, index in named.items():
            stream = accessors.read(self.document, index, len(order))
            named[name] = accessors.add_values(self.document, stream.holding(stream.values[order]))

    def finish(self) -> None:
        self.notes += cull(self.document, self._to_cull)
        self._sweep.finish()
        self._to_cull, self._sweep = [], Sweep(self.document)
        self.read_objects()


def _draws_the_same(drawing: Drawing, primitives: list[Json]) -> bool:
    """Then nothing is written again. Several primitives need the same vertices to keep order."""
    corners = drawing.corners.ravel()
    return (
        not (len(drawing.added_point) or drawing.run.any() or drawing.is_twin.any())
        and bool((corners[1:] > corners[:-1]).all())
        and len({primitive["attributes"]["POSITION"] for primitive in primitives}) == 1
        and len(np.unique(drawing.call)) == len(primitives)
    )
