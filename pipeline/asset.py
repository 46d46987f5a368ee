"""A model file's objects, read as the planner and the figures need them. Needs no bpy."""

from dataclasses import dataclass, replace

import numpy as np

from ..formats.model import Look, Model, Placed, Shape
from ..formats.surface_mapping import (
    Reading,
    backs_by_material,
    instanced,
    read_slots,
    without_backs,
    world_triangles,
)
from ..sorting.arrays import Floats, transformed
from ..sorting.draw_call_order import Stacking, box_centres
from ..sorting.measuring.views import Views
from ..sorting.opacity import with_opacity
from ..sorting.surface import MAX_TRIANGLES, Surface
from . import report
from .choosing import find, slots_to_sort
from .job import Job, SceneFacts
from .options import Options, for_object
from .report import about

# A VRM's render queue counts for more than any priority that a script gives.
_PRIORITIES = 1_000


@dataclass(frozen=True, eq=False)
class ToPlan:
    reading: Reading
    culled: set[int]  # the slots that will then need culling
    warnings: list[str]


class FileObjects:
    def __init__(self, model: Model, job: Job, scene: SceneFacts | None) -> None:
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
            placed.index: replace(placed, looks=tuple(map(self._as_in_scene, placed.looks)))
            for placed in self.model.objects
        }

    def options(self, placed: Placed) -> Options:
        own = self.scene.remembered.get(placed.name) if self.scene else None
        return for_object(self.job.options, self.job.given, own) if own else self.job.options

    def take_layers_from_scene(self) -> list[str]:
        """Returns warnings."""
        warnings, layers = [], self.scene.layers if self.scene else {}
        for placed in (
            {p.mesh: p for p in self.all.values() if p.used_looks}.values() if layers else ()
        ):
            own = next((layers[n] for n in (placed.name, *placed.other_names) if n in layers), None)
            if own and not self.model.set_layers(placed, own):
                warnings.append(
                    f"'{placed.name}': The exporter has changed its faces, so its layers were not "
                    "kept. Leave modifiers applied, and the exporter's triangulation off."
                )
        return warnings

    def _posed(self, placed: Placed, reading: Reading) -> Surface:
        wanted = self.options(placed).poses
        poses = [] if wanted == "rest" else self.model.poses(placed, wanted == "animation")
        if not poses:
            return reading.surface
        self.pose[placed.index] = wanted
        return replace(
            reading.surface, poses=np.stack([reading.in_world(p, placed.matrix) for p in poses])
        )

    def slots(self, placed: Placed) -> list[int]:
        return slots_to_sort(placed, self.options(placed))

    def _as_in_scene(self, look: Look) -> Look:
        if self.scene is None:
            return look
        if look.bare:  # Blender shows both sides of faces without a material
            return replace(look, two_sided=True, culling_unknown=True)
        looks = self.scene.looks
        merged_from = (known for name, known in looks.items() if look.name.startswith(f"{name}+"))
        known = looks.get(look.name) or next(merged_from, look)
        if look.culling_unknown:
            return replace(known, name=look.name, culling_unknown=True)
        return replace(look, blends=look.blends or known.blends)

    def views(self, placed: Placed, surface: Surface) -> Views:
        if placed.index not in self._views:
            self._views[placed.index] = self.options(placed).views_for(surface.bounds[0], self.eye)
        return self._views[placed.index]

    def triangles(self, placed: Placed) -> int:
        """About how many it draws."""
        return sum(placed.face_counts) * (1 if placed.instances is None else len(placed.instances))

    def as_drawn(self, placed: Placed) -> Surface:
        with about(placed.name):
            shape, slots = self.model.shape(placed), self.slots(placed)
            if placed.instances is not None and self.triangles(placed) <= MAX_TRIANGLES:
                surface = instanced(placed, shape, slots)[0]
            else:
                surface = self._posed(placed, read_slots(placed, shape, slots))
        unknown = np.array([look.culling_unknown for look in placed.looks], bool)[surface.slot]
        if unknown.any():
            surface = without_backs(surface, unknown & backs_by_material(placed, surface))
        return replace(surface, stacking=self._stacking(placed, shape, surface))

    def _stacking(self, placed: Placed, shape: Shape, surface: Surface) -> Stacking:
        middle = surface.bounds[0]
        centres = np.tile(middle, (len(placed.looks), 1))
        if shape.centres is not None and placed.instances is None:
            centres = transformed(shape.centres, placed.matrix)
        stacking = self.job.options.target.stacking(centres, middle, surface.slots)
        queue = np.array([look.queue for look in placed.looks], np.int64)
        return replace(stacking, priority=stacking.priority + _PRIORITIES * queue)

    def to_plan(self, placed: Placed) -> ToPlan:
        options, slots, shape = self.options(placed), self.slots(placed), self.model.shape(placed)
        welded = options.cuts and self.model.splits_materials
        reading = read_slots(placed, shape, slots, triangulate=options.triangulate, welded=welded)
        surface, culled, warnings = self._posed(placed, reading), set(), list[str]()
        if not options.for_one_eye:
            looks = [placed.looks[slot] for slot in slots]
            culled = {s for s, k in zip(slots, looks, strict=True) if k.two_sided and k.may_twin}
            surface = without_backs(surface, ~np.isin(surface.slot, list(culled)))
            warnings += [report.variants_warning(look.name) for look in looks if not look.may_twin]
            # A glTF file that we did not export must show what it did, doubled faces included.
            if self.scene or looks[0].culling_unknown:
                backed = backs_by_material(placed, surface)
                surface = without_backs(surface, backed)
                warnings += [report.has_backs_warning(int(backed.sum()))] if backed.any() else []
        if options.uses_real_alpha:
            by_slot, corners = self.model.opacity(placed, slots)
            surface = with_opacity(surface, by_slot, reading.in_surface_order(corners))
            surface = replace(surface, blockers=self._blockers(placed, shape))
        surface = replace(surface, stacking=self._if_kept_apart(placed, shape))
        return ToPlan(replace(reading, surface=surface), culled, warnings)

    def _if_kept_apart(self, placed: Placed, shape: Shape) -> Stacking:
        """How the slots would be drawn if each became one call with its own vertices."""
        count = len(placed.looks)
        queue = np.array([look.queue for look in placed.looks], np.int64)
        if (
            shape.centres is None
            or count < 2
            or placed.instances is not None
            or not self.job.options.target.sorts_calls
        ):
            return Stacking(np.zeros((count, 3)), queue)
        centres = box_centres(shape.points, shape.triangles, shape.slot[shape.face], count)
        return Stacking(transformed(centres, placed.matrix), queue)

    def read_occluders(self, chosen: list[Placed]) -> None:
        """Before any patch, which puts the objects out of date."""
        every = (self.options(placed) for placed in chosen)
        for name in dict.fromkeys(n for o in every if o.uses_real_alpha for n in o.occluders):
            if objects := find(list(self.all.values()), name):
                parts = [self._all_triangles(placed) for placed in objects if placed.used_looks]
                self._occluders[name] = np.concatenate([np.zeros((0, 3, 3)), *parts])
            elif self.scene and name in self.scene.occluders:
                self._occluders[name] = self.scene.occluders[name]
            else:
                raise report.unknown_occluder(name)

    def _all_triangles(self, placed: Placed) -> Floats:
        with about(placed.name):
            return world_triangles(placed, self.model.shape(placed), range(len(placed.looks)))

    def _blockers(self, placed: Placed, shape: Shape) -> Floats | None:
        opaque = {slot for slot, look in enumerate(placed.looks) if look.hides}
        found = [self._occluders[n] for n in self.options(placed).occluders if n != placed.name]
        if opaque := opaque - set(self.slots(placed)):
            found.append(world_triangles(placed, shape, opaque))
        return np.concatenate(found) if sum(map(len, found)) else None
