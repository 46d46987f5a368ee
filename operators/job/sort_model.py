"""Read, plan, patch and report, for a model file of any format. Needs no bpy."""

from dataclasses import replace

import numpy as np

from ...sorting.arrays import Floats
from ...sorting.measuring.figures import Figures, measure_surface
from ...sorting.measuring.objects import error_between_objects
from ...sorting.measuring.views import Views
from ...sorting.opacity import with_opacity
from ...sorting.patching.drawing import drawing_of
from ...sorting.patching.model import Look, Model, Placed
from ...sorting.patching.reading import (
    Reading,
    backs_by_material,
    instanced,
    read_slots,
    without_backs,
    world_triangles,
)
from ...sorting.planning.instances import order_instances
from ...sorting.planning.plan import plan_sort, time_share
from ...sorting.surface import MAX_TRIANGLES, Surface
from ...sorting.work import Phases, Work, briefly, in_turn
from ..pipeline import report
from ..pipeline.report import ObjectReport, Outcome, about
from .choosing import choose, find, sharing_an_order, slots_to_sort
from .job import Job, SceneFacts

_PHASES = Phases(between=2, sort=94, measure=4)


def sort_model(model: Model, job: Job, scene: SceneFacts | None = None) -> Work[Outcome]:
    """Patch the model in memory. Without an output, only measure it."""
    return _Run(model, job, scene).outcome()


class _Run:
    def __init__(self, model: Model, job: Job, scene: SceneFacts | None) -> None:
        self.model, self.job, self.options, self.scene = model, job, job.options, scene
        self.eye = scene.eye if scene else model.camera
        if job.options.viewpoint == "viewport" and not scene:
            self.eye = None
        self.objects = self._objects()
        self.chosen = choose(list(self.objects.values()), job.names, job.options)
        self.views: dict[int, Views] = {}
        self.reports: dict[int, ObjectReport] = {}
        self.to_measure: list[int] = []  # objects whose plan does not tell what they will show

    def outcome(self) -> Work[Outcome]:
        between = yield from _PHASES("between", self._between_objects())
        groups = sharing_an_order(self.chosen, self.options, self.eye)
        if self.job.output:
            occluders, groups = self._occluders(), self._with_own_meshes(groups)
        shares = [time_share(sum(group[0].face_counts)) for group in groups]
        if self.job.output:
            yield from _PHASES("sort", in_turn([self._sort(g, occluders) for g in groups], shares))
            self.model.finish()
            yield from _PHASES("measure", self._measure_results())
        else:
            yield from _PHASES("sort", in_turn(list(map(self._check, groups)), shares))
        reports = [self._with_scene_warnings(placed) for placed in self.chosen]
        left = self.scene.object_warnings if self.scene else {}
        others = [f"'{p.name}': {left[p.name]}" for p in self.objects.values() if p.name in left]
        return Outcome(reports, between, others)

    def _objects(self) -> dict[int, Placed]:
        return {
            placed.index: replace(placed, looks=tuple(map(self._as_in_scene, placed.looks)))
            for placed in self.model.objects
        }

    def _as_in_scene(self, look: Look) -> Look:
        if self.scene is None:
            return look
        if look.bare:  # Blender shows both sides of faces without a material
            return replace(look, two_sided=True, culling_unknown=True)
        known = self.scene.looks.get(look.name, look)
        if look.culling_unknown:
            return replace(known, culling_unknown=True)
        return replace(look, blends=look.blends or known.blends)

    def _views(self, placed: Placed, surface: Surface) -> Views:
        if placed.index not in self.views:
            self.views[placed.index] = self.options.views_for(surface.bounds[0], self.eye)
        return self.views[placed.index]

    def _as_drawn(self, placed: Placed) -> Surface:
        shape, slots = self.model.shape(placed), slots_to_sort(placed, self.options)
        if self._draws_instances(placed):
            return instanced(placed, shape, slots)[0]
        surface = read_slots(placed, shape, slots).surface
        unknown = np.array([look.culling_unknown for look in placed.looks], bool)[surface.slot]
        if unknown.any():
            surface = without_backs(surface, unknown & backs_by_material(placed, surface))
        return surface

    def _draws_instances(self, placed: Placed) -> bool:
        """Not if there are too many to measure."""
        count = 0 if placed.instances is None else len(placed.instances)
        return count > 1 and count * sum(placed.face_counts) <= MAX_TRIANGLES

    def _measure(self, placed: Placed) -> Work[Figures]:
        with about(placed.name):
            surface = self._as_drawn(placed)
            return (yield from measure_surface(surface, self._views(placed, surface)))

    def _between_objects(self) -> Work[float | None]:
        shown = [placed for placed in self.chosen if placed.shown]
        if len(shown) < 2:
            return 0.0
        copies = [1 if placed.instances is None else len(placed.instances) for placed in shown]
        if sum(n * sum(p.face_counts) for n, p in zip(copies, shown, strict=True)) > MAX_TRIANGLES:
            return None
        surfaces = []
        for placed in shown:
            with about(placed.name):
                surfaces.append(self._as_drawn(placed))
            yield 0.0
        return (yield from error_between_objects(surfaces, self._views(shown[0], surfaces[0])))

    def _check(self, group: list[Placed]) -> Work[None]:
        figures = yield from self._measure(group[0])
        for placed in group:
            own = figures
            if placed.instances is not None or group[0].instances is not None:
                own = yield from briefly(self._measure(placed))
            self.reports[placed.index] = ObjectReport(name=placed.name, before=own, after=own)

    def _occluders(self) -> dict[str, Floats]:
        found = {}
        for name in self.options.occluders if self.options.uses_real_alpha else ():
            if objects := find(list(self.objects.values()), name):
                parts = [self._triangles(p, range(len(p.looks))) for p in objects if p.used_looks]
                found[name] = np.concatenate([np.zeros((0, 3, 3)), *parts])
            elif self.scene and name in self.scene.occluders:
                found[name] = self.scene.occluders[name]
            else:
                raise report.unknown_occluder(name)
        return found

    def _triangles(self, placed: Placed, slots: range | list[int]) -> Floats:
        with about(placed.name):
            return world_triangles(placed, self.model.shape(placed), slots)

    def _with_own_meshes(self, groups: list[list[Placed]]) -> list[list[Placed]]:
        first: dict[object, list[Placed]] = {}
        kept = []
        for group in groups:
            owner = first.setdefault(group[0].mesh, group)
            if owner is group or self.model.give_own_mesh(group):
                kept.append(group)
            else:
                owner += group
                self.to_measure += [placed.index for placed in group]
        return kept

    def _sort(self, group: list[Placed], occluders: dict[str, Floats]) -> Work[None]:
        placed, options = group[0], self.options
        with about(placed.name):
            reading, culled, warnings = self._read(placed, occluders)
            surface = reading.surface
            settings = options.settings_for(surface, self._views(placed, surface))
            if not self.model.splits_materials:
                settings = replace(settings, twin_slots=False)
            plan = yield from plan_sort(surface, settings)
        is_exact = not warnings and all(look.may_twin for look in placed.looks)
        befores = {}
        for member in group:
            if not is_exact or member.instances is not None or member.index in self.to_measure:
                befores[member.index] = yield from briefly(self._measure(member))
        self.to_measure += befores
        patched = self.model.patch(placed, drawing_of(reading, plan, culled))
        if not any(look.blends for look in placed.used_looks):
            warnings.append(report.ALL_FACES_WARNING)
        for member in group:
            self.reports[member.index] = ObjectReport(
                name=member.name,
                before=befores.get(member.index, plan.before),
                after=plan.after,
                warnings=warnings + patched.warnings,
                advice=report.advice_for(plan.after, plan.between_calls, bool(plan.cut), options),
                sorted_faces=surface.face_count,
                twins=int(np.count_nonzero(plan.surface.two_sided)) if plan.twins else 0,
                added_faces=plan.surface.face_count - _whole_faces(reading),
                split_vertices=patched.split_vertices,
                slot_order=patched.slot_order,
                error_between_materials=plan.between_calls,
            )

    def _read(
        self, placed: Placed, occluders: dict[str, Floats]
    ) -> tuple[Reading, set[int], list[str]]:
        """What is to be planned, the slots that will then need culling, and warnings."""
        options, slots = self.options, slots_to_sort(placed, self.options)
        reading = read_slots(
            placed,
            self.model.shape(placed),
            slots,
            triangulate=options.triangulate,
            welded=options.cuts and self.model.splits_materials,
        )
        surface, culled, warnings = reading.surface, set(), list[str]()
        if not options.for_one_eye:
            looks = [placed.looks[slot] for slot in slots]
            culled = {s for s, k in zip(slots, looks, strict=True) if k.two_sided and k.may_twin}
            surface = without_backs(surface, ~np.isin(surface.slot, list(culled)))
            warnings += _variant_warnings(looks)
            # A glTF file that we did not export must show what it did, doubled faces included.
            if self.scene or looks[0].culling_unknown:
                backed = backs_by_material(placed, surface)
                surface = without_backs(surface, backed)
                warnings += [report.has_backs_warning(int(backed.sum()))] if backed.any() else []
        if options.uses_real_alpha:
            by_slot, corners = self.model.opacity(placed, slots)
            surface = with_opacity(surface, by_slot, reading.in_surface_order(corners))
            surface = replace(surface, blockers=self._blockers(placed, reading, occluders))
        return replace(reading, surface=surface), culled, warnings

    def _blockers(
        self, placed: Placed, reading: Reading, occluders: dict[str, Floats]
    ) -> Floats | None:
        opaque = {slot for slot, look in enumerate(placed.looks) if look.hides}
        own = world_triangles(
            placed, reading.shape, opaque - set(slots_to_sort(placed, self.options))
        )
        found = np.concatenate([own, *(t for name, t in occluders.items() if name != placed.name)])
        return found if len(found) else None

    def _measure_results(self) -> Work[None]:
        self.objects = self._objects()
        crowds = [self.objects[p.index] for p in self.chosen if p.instances is not None]
        for placed in crowds:
            yield from briefly(self._order_instances(placed))
        if crowds:
            self.model.finish()
            self.objects = self._objects()
        indices = list(dict.fromkeys(self.to_measure))
        figures = yield from in_turn([self._measure(self.objects[index]) for index in indices])
        for index, after in zip(indices, figures, strict=True):
            self.reports[index].after = after
        for entry in self.reports.values():
            entry.warnings += report.worse_warnings(entry.before, entry.after)

    def _order_instances(self, placed: Placed) -> Work[None]:
        assert placed.instances is not None
        if len(placed.instances) * sum(placed.face_counts) > MAX_TRIANGLES:
            self.reports[placed.index].warnings.append(
                f"Its instances have more than {MAX_TRIANGLES:,} triangles together, so they keep "
                "their order, and the figures are for one of them. Share them among more nodes."
            )
        elif len(placed.instances) > 1:
            slots = slots_to_sort(placed, self.options)
            surface, instance = instanced(placed, self.model.shape(placed), slots)
            order = yield from order_instances(surface, instance, self._views(placed, surface))
            self.model.order_instances(placed, order)

    def _with_scene_warnings(self, placed: Placed) -> ObjectReport:
        entry = self.reports[placed.index]
        if self.scene:
            by_material = self.scene.material_warnings
            names = dict.fromkeys(look.name for look in placed.used_looks)
            entry.warnings += [by_material[name] for name in names if name in by_material]
            if warning := self.scene.object_warnings.pop(placed.name, None):
                entry.warnings.append(warning)
        return entry


def _whole_faces(reading: Reading) -> int:
    return len(np.unique(reading.shape.face[reading.triangle]))


def _variant_warnings(looks: list[Look]) -> list[str]:
    return [
        f"Material '{look.name}' and its variants disagree on backface culling, so its back sides "
        "could not be given their own place. Make them all double-sided, or none."
        for look in looks
        if not look.may_twin
    ]
