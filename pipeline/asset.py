"""A model file's objects, read as the planner and the figures need them. Needs no bpy."""

from dataclasses import dataclass, replace

import numpy as np

from ..formats.model import MaterialInfo, MeshData, MeshNode, Model
from ..formats.surface_mapping import (
    SurfaceMapping,
    backs_by_material,
    instanced,
    read_slots,
    without_backs,
    world_triangles,
)
from ..sorting.arrays import Floats, transformed
from ..sorting.draw_call_order import DrawCallOrder, box_centres
from ..sorting.measuring.views import Views
from ..sorting.opacity import with_opacity
from ..sorting.surface import MAX_TRIANGLES, Surface
from . import report
from .choosing import find, slots_to_sort
from .job import Job, SceneInfo
from .options import Options, for_object
from .report import prefix_errors

# A VRM's render queue counts for more than any priority that a script gives.
_PRIORITIES = 1_000


@dataclass(frozen=True, eq=False)
class ToPlan:
    mapping: SurfaceMapping
    culled: set[int]  # the slots that will then need culling
    warnings: list[str]


class FileObjects:
    def __init__(self, model: Model, job: Job, scene: SceneInfo | None) -> None:
        self.model, self.job, self.scene = model, job, scene
        self.eye = scene.eye if scene else model.camera
        if job.options.viewpoint == "viewport" and not scene:
            self.eye = None
        self._views: dict[int, Views] = {}
        self.pose: dict[int, str] = {}  # for those that are not judged at rest
        self._occluders: dict[str, Floats] = {}
        self.refresh()

    def refresh(self) -> None:
        self.all = {
            node.index: replace(node, materials=tuple(map(self._as_in_scene, node.materials)))
            for node in self.model.objects
        }

    def options(self, node: MeshNode) -> Options:
        own = self.scene.remembered.get(node.name) if self.scene else None
        return for_object(self.job.options, self.job.given, own) if own else self.job.options

    def take_layers_from_scene(self) -> list[str]:
        """Returns warnings."""
        warnings, layers = [], self.scene.layers if self.scene else {}
        for node in (
            {p.mesh: p for p in self.all.values() if p.used_materials}.values() if layers else ()
        ):
            own = next((layers[n] for n in (node.name, *node.other_names) if n in layers), None)
            if own and not self.model.set_layers(node, own):
                warnings.append(
                    f"'{node.name}': The exporter has changed its faces, so its layers were not "
                    "kept. Leave modifiers applied, and the exporter's triangulation off."
                )
        return warnings

    def _posed(self, node: MeshNode, mapping: SurfaceMapping) -> Surface:
        wanted = self.options(node).poses
        poses = [] if wanted == "rest" else self.model.poses(node, wanted == "animation")
        if not poses:
            return mapping.surface
        self.pose[node.index] = wanted
        return replace(
            mapping.surface, poses=np.stack([mapping.in_world(p, node.matrix) for p in poses])
        )

    def slots(self, node: MeshNode) -> list[int]:
        return slots_to_sort(node, self.options(node))

    def _as_in_scene(self, material: MaterialInfo) -> MaterialInfo:
        if self.scene is None:
            return material
        if material.bare:  # Blender shows both sides of faces without a material
            return replace(material, two_sided=True, culling_unknown=True)
        materials = self.scene.materials
        merged_from = (
            known for name, known in materials.items() if material.name.startswith(f"{name}+")
        )
        known = materials.get(material.name) or next(merged_from, material)
        if material.culling_unknown:
            return replace(known, name=material.name, culling_unknown=True)
        return replace(material, blends=material.blends or known.blends)

    def views(self, node: MeshNode, surface: Surface) -> Views:
        if node.index not in self._views:
            self._views[node.index] = self.options(node).views_for(surface.bounds.centre, self.eye)
        return self._views[node.index]

    def triangles(self, node: MeshNode) -> int:
        """About how many it draws."""
        return sum(node.face_counts) * (1 if node.instances is None else len(node.instances))

    def as_drawn(self, node: MeshNode) -> Surface:
        with prefix_errors(node.name):
            mesh, slots = self.model.mesh_data(node), self.slots(node)
            if node.instances is not None and self.triangles(node) <= MAX_TRIANGLES:
                surface = instanced(node, mesh, slots)[0]
            else:
                surface = self._posed(node, read_slots(node, mesh, slots))
        unknown = np.array([material.culling_unknown for material in node.materials], bool)[
            surface.slot
        ]
        if unknown.any():
            surface = without_backs(surface, unknown & backs_by_material(node, surface))
        return replace(surface, call_order=self._call_order(node, mesh, surface))

    def _call_order(self, node: MeshNode, mesh: MeshData, surface: Surface) -> DrawCallOrder:
        middle = surface.bounds.centre
        centres = np.tile(middle, (len(node.materials), 1))
        if mesh.centres is not None and node.instances is None:
            centres = transformed(mesh.centres, node.matrix)
        call_order = self.job.options.target.call_order(centres, middle, surface.slots)
        queue = np.array([material.queue for material in node.materials], np.int64)
        return replace(call_order, priority=call_order.priority + _PRIORITIES * queue)

    def to_plan(self, node: MeshNode) -> ToPlan:
        options, slots, mesh = self.options(node), self.slots(node), self.model.mesh_data(node)
        welded = options.cuts and self.model.splits_materials
        mapping = read_slots(node, mesh, slots, triangulate=options.triangulate, welded=welded)
        surface, culled, warnings = self._posed(node, mapping), set(), list[str]()
        if not options.for_one_eye:
            materials = [node.materials[slot] for slot in slots]
            culled = {
                s for s, k in zip(slots, materials, strict=True) if k.two_sided and k.may_twin
            }
            surface = without_backs(surface, ~np.isin(surface.slot, list(culled)))
            warnings += [
                report.variants_warning(material.name)
                for material in materials
                if not material.may_twin
            ]
            # A glTF file that we did not export must show what it did, doubled faces included.
            if self.scene or materials[0].culling_unknown:
                backed = backs_by_material(node, surface)
                surface = without_backs(surface, backed)
                warnings += [report.has_backs_warning(int(backed.sum()))] if backed.any() else []
        if options.uses_real_alpha:
            by_slot, corners = self.model.opacity(node, slots)
            surface = with_opacity(surface, by_slot, mapping.in_surface_order(corners))
            surface = replace(surface, occluders=self._gather_occluders(node, mesh))
        surface = replace(surface, call_order=self._if_kept_apart(node, mesh))
        return ToPlan(replace(mapping, surface=surface), culled, warnings)

    def _if_kept_apart(self, node: MeshNode, mesh: MeshData) -> DrawCallOrder:
        """How the slots would be drawn if each became one call with its own vertices."""
        count = len(node.materials)
        queue = np.array([material.queue for material in node.materials], np.int64)
        if (
            mesh.centres is None
            or count < 2
            or node.instances is not None
            or not self.job.options.target.sorts_calls
        ):
            return DrawCallOrder(np.zeros((count, 3)), queue)
        centres = box_centres(mesh.points, mesh.triangles, mesh.slot[mesh.face], count)
        return DrawCallOrder(transformed(centres, node.matrix), queue)

    def read_occluders(self, chosen: list[MeshNode]) -> None:
        """Before any patch, which puts the objects out of date."""
        every = (self.options(node) for node in chosen)
        for name in dict.fromkeys(n for o in every if o.uses_real_alpha for n in o.occluders):
            if objects := find(list(self.all.values()), name):
                parts = [self._all_triangles(node) for node in objects if node.used_materials]
                self._occluders[name] = np.concatenate([np.zeros((0, 3, 3)), *parts])
            elif self.scene and name in self.scene.occluders:
                self._occluders[name] = self.scene.occluders[name]
            else:
                raise report.unknown_occluder(name)

    def _all_triangles(self, node: MeshNode) -> Floats:
        with prefix_errors(node.name):
            return world_triangles(node, self.model.mesh_data(node), range(len(node.materials)))

    def _gather_occluders(self, node: MeshNode, mesh: MeshData) -> Floats | None:
        opaque = {slot for slot, material in enumerate(node.materials) if material.hides}
        found = [self._occluders[n] for n in self.options(node).occluders if n != node.name]
        if opaque := opaque - set(self.slots(node)):
            found.append(world_triangles(node, mesh, opaque))
        return np.concatenate(found) if sum(map(len, found)) else None
