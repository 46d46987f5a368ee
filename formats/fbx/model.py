"""An FBX file as a `Model`."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ...picture.materials import Material
from ...picture.scene import DrawCall, Poses, Scenery
from ...sorting.arrays import Floats, Int64s, int_range, inverse, run_heads
from ...sorting.measuring.views import Eye
from ...sorting.work import Work
from ..draw_list import DrawList
from ..images import ImageStore
from ..meshes import MeshData, MeshNode
from ..messages import SHARED_UNLIKE, normal_map_warning
from ..model import ExportInfo, FaceLayers, Model, PatchResult
from ..names import blender_names
from ..scenery import learned_times, pictured_times, read_scenery
from . import deforming
from .draw_calls import draw_calls_of
from .elements import Element, FbxScene, checked
from .materials import MaterialReader
from .patch import patch_geometry
from .placement import file_to_blender, world_matrix
from .polygons import Polygons
from .restrictions import restriction_of
from .texture_files import TextureFiles


class FbxModel(Model):
    @checked()
    def __init__(
        self, root: Element, folder: Path, images: ImageStore, export: ExportInfo | None
    ) -> None:
        self.root = root
        self._scale = np.diag([1 / export.scale if export else 1] * 3 + [1.0])
        self.scene = FbxScene(root)
        self._images = images
        self.texture_files = TextureFiles(self.scene, folder, images, searches=export is None)
        self.material_reader = MaterialReader(self.scene, self.texture_files, images)
        self._layers: dict[int, Int64s] = {}  # by geometry; the file has no place for them
        self.commit()

    def commit(self) -> None:
        self._polygons: dict[int, Polygons] = {}
        scene = self.scene
        axes = self._scale @ file_to_blender(self.scene)
        models = [entry for entry in scene.objects.values() if entry.name == b"Model"]
        names = blender_names(model.label for model in models)
        self.nodes = []
        self.camera = None
        restriction_for = cache(partial(restriction_of, scene))  # many models may share a geometry
        for model, name in zip(models, names, strict=True):
            if model.values[2] == b"Camera" and self.camera is None:
                x, y, z, _ = (axes @ world_matrix(scene, model))[:, 3].tolist()
                self.camera = Eye((x, y, z))
            if not (geometry := self._geometry(model)):
                continue
            materials = tuple(map(self.material_reader.info, self._materials(model)))
            polygons = self._read(geometry)
            matrix = axes @ world_matrix(scene, model)
            slot = polygons.slots(len(materials))
            counts = np.bincount(slot[polygons.sizes > 2], None, len(materials))
            triangles = np.bincount(slot.repeat((polygons.sizes - 2).clip(0)), None, len(materials))
            node = MeshNode(
                index=model.values[0],
                name=name,
                mesh=geometry.values[0],
                matrix=matrix,
                mirrored=bool(np.linalg.det(matrix) < 0),
                materials=materials,
                face_counts=tuple(counts.tolist()),
                triangle_counts=tuple(triangles.tolist()),
                restriction=restriction_for(geometry),
            )
            self.nodes.append(node)

    def _geometry(self, model: Element) -> Element | None:
        found = (part for part in self.scene.parts(model, b"Geometry") if part.values[2] == b"Mesh")
        return next(found, None)

    def _materials(self, model: Element) -> list[Element | None]:
        return [*self.scene.parts(model, b"Material")] or [None]

    def _read(self, geometry: Element) -> Polygons:
        return self._polygons.setdefault(geometry.values[0], Polygons(geometry))

    def polygons_of(self, node: MeshNode) -> Polygons:
        geometry = self._geometry(self.scene.objects[node.index])
        assert geometry
        return self._read(geometry)

    @checked()
    def mesh_data(self, node: MeshNode) -> MeshData:
        polygons = self.polygons_of(node)
        return polygons.mesh_data(node, self._layers.get(polygons.geometry.values[0]))

    @checked()
    def poses(self, node: MeshNode, animated: bool) -> list[Floats]:
        polygons = self.polygons_of(node)
        model = self.scene.objects[node.index]
        frames = deforming.frames(self.scene, learned_times) if animated else [("", {})]
        poses = (
            deforming.deformed(self.scene, model, polygons.geometry, polygons.points, f)
            for _, f in frames
        )
        return [points for points in poses if points is not None]

    def scenery(self, nodes: list[MeshNode], poses: Poses, reads_glossiness: bool) -> Work[Scenery]:
        frames: list[tuple[str, deforming.Frame | None]] = []
        if poses.most_frames:
            with checked():
                frames += deforming.frames(self.scene, partial(pictured_times, poses.most_frames))
        if poses.still or not frames:
            frames.insert(0, ("current", {}) if poses.still == "current" else ("rest", None))
        axes = self._scale @ file_to_blender(self.scene)

        @checked()
        def read(node: MeshNode) -> list[list[DrawCall]]:
            polygons = self.polygons_of(node)
            model = self.scene.objects[node.index]
            mesh = self.mesh_data(node)

            def calls(posed: MeshData) -> list[DrawCall]:
                owned = self._materials(model)
                return draw_calls_of(node, posed, polygons, owned, self.material_reader)

            at_rest = cache(lambda: calls(mesh))

            def in_frame(frame: deforming.Frame) -> list[DrawCall]:
                geometry = polygons.geometry
                points = deforming.deformed(self.scene, model, geometry, polygons.points, frame)
                matrix = axes @ world_matrix(self.scene, model, frame)
                if points is None and np.array_equal(matrix, mesh.matrix):
                    return at_rest()
                points = mesh.points if points is None else points
                return calls(replace(mesh, points=points, matrix=matrix))

            return [at_rest() if frame is None else in_frame(frame) for _, frame in frames]

        scenery = yield from read_scenery(nodes, [name for name, _ in frames], read)
        scenery.doubts.append("FBX leaves it to the engine how a material is blended.")
        return scenery

    def morphs(self, node: MeshNode) -> Iterator[Floats]:
        polygons = self.polygons_of(node)
        with checked():
            for _, shape in deforming.Deformers(self.scene, polygons.geometry).full_shapes():
                yield polygons.points + deforming.offsets_of(shape, len(polygons.points))

    def set_layers(self, node: MeshNode, layers: FaceLayers) -> bool:
        polygons = self.polygons_of(node)
        fits = np.array_equal(polygons.sizes - 2, layers.triangles)
        if fits:
            self._layers[polygons.geometry.values[0]] = layers.layer
        return fits

    def materials(self, node: MeshNode, slot: int) -> Iterator[Material]:
        with checked():
            polygons = self.polygons_of(node)
            owned = self._materials(self.scene.objects[node.index])
            users = self.scene.owners(polygons.geometry, b"Model")
            doubt = SHARED_UNLIKE if any(self._materials(own) != owned for own in users) else ""
            for material in self.material_reader.in_every_way(owned[slot], polygons):
                yield replace(material, doubt=material.doubt or doubt)

    def give_own_mesh(self, nodes: list[MeshNode]) -> bool:
        geometry = self.polygons_of(nodes[0]).geometry
        if any(other.name != b"Model" for other in self.scene.linked_with(geometry)):
            return False
        copy = self.scene.add(deepcopy(geometry))
        if geometry.values[0] in self._layers:
            self._layers[copy] = self._layers[geometry.values[0]]
        for node in nodes:
            for link in self.scene.links_into(self.scene.objects[node.index], b"Geometry"):
                link.values[1] = copy
        self.scene = FbxScene(self.root)
        return True

    def read_scene(self) -> None:
        self.scene = FbxScene(self.root)
        self.texture_files.read_embedded(self.scene)
        self.material_reader = MaterialReader(self.scene, self.texture_files, self._images)

    def data_bytes(self) -> int:
        images = sum(map(len, self.texture_files.embedded.values()))
        return images + sum(entry.array.nbytes for entry in self.root.arrays())

    @checked()
    def patch(self, node: MeshNode, draw_list: DrawList) -> PatchResult:
        polygons = self.polygons_of(node)
        count = len(node.materials)
        drawn = polygons.slots(count)[draw_list.face[run_heads(draw_list.call)]]
        old_slot = int_range(count)
        old_slot[np.sort(drawn)] = drawn
        split, source = patch_geometry(self.scene, polygons, draw_list, inverse(old_slot))
        if (number := polygons.geometry.values[0]) in self._layers:
            self._layers[number] = self._layers[number][source]
        del self._polygons[polygons.geometry.values[0]]
        materials = self._materials(self.scene.objects[node.index])
        twinned = [materials[slot] for slot in sorted(draw_list.culled_slots)]
        patched = PatchResult(split_vertices=split)
        patched.warnings = [
            normal_map_warning(material.label)
            for material in twinned
            if material and self.material_reader.shading(material).has_normal_map
        ]
        if (old_slot != int_range(count)).any():
            patched.slot_order = [node.materials[slot].name for slot in old_slot]
            for model in self.scene.owners(polygons.geometry, b"Model"):
                links = self.scene.links_into(model, b"Material")
                numbers = [link.values[1] for link in links]
                for link, slot in zip(links, old_slot.tolist(), strict=False):
                    link.values[1] = numbers[min(slot, len(numbers) - 1)]
        return patched
