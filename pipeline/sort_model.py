"""Read, plan, patch and report, for a model file of any format. Needs no bpy."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from ..formats.draw_list import drawing_of
from ..formats.model import Model, Placed
from ..formats.surface_mapping import Reading, instanced, read_slots
from ..sorting.measuring.figures import Figures, measure_surface
from ..sorting.measuring.scene import SceneFigures, measure_scene
from ..sorting.measuring.views import ALL_ROUND, Cone
from ..sorting.planning.instances import order_instances
from ..sorting.planning.outputs import plan_for_file
from ..sorting.planning.plan import Plan
from ..sorting.planning.view_orders import ViewOrders, measure_view_orders
from ..sorting.poses import pinned_by_morphs
from ..sorting.settings import Settings
from ..sorting.surface import MAX_TRIANGLES, Surface
from ..sorting.work import Phases, Work, briefly, in_turn
from . import report
from .asset import FileObjects, ToPlan
from .choosing import choose, sharing_an_order
from .job import Job, SceneFacts
from .plan_cache import likeness
from .processes import Task, each_once
from .report import ObjectReport, Outcome, about

_PHASES = Phases(before=2, sort=92, objects=3, after=3)


def sort_model(model: Model, job: Job, scene: SceneFacts | None = None) -> Work[Outcome]:
    """Patch the model in memory. Without an output, only measure it."""
    return _Run(model, job, scene).outcome()


class _Run:
    def __init__(self, model: Model, job: Job, scene: SceneFacts | None) -> None:
        self.model, self.job, self.scene = model, job, scene
        self.objects = FileObjects(model, job, scene)
        chosen = choose(list(self.objects.all.values()), job.names, job.options)
        self.indices = [placed.index for placed in chosen]
        self.reports: dict[int, ObjectReport] = {}
        # What objects showed at first, for those whose plan cannot tell.
        self.befores: dict[int, Figures] = {}
        self.joined: dict[int, list[str]] = {}
        self.to_measure: list[int] = []  # objects whose plan does not tell what they will show
        self.calls_before: dict[int, int] = {}
        self.notes: list[str] = []
        self.pinned: set[int] = set()  # objects whose morph targets hold part of their order

    @property
    def chosen(self) -> list[Placed]:
        return [self.objects.all[index] for index in self.indices]

    def outcome(self) -> Work[Outcome]:
        unfitting = self.objects.take_layers_from_scene()
        before = after = yield from _PHASES("before", self._whole_file())
        if self.job.output:
            yield from _PHASES("sort", self._sort_all())
            yield from _PHASES("objects", self._measure_results())
            after = yield from _PHASES("after", self._whole_file())
        else:
            yield from _PHASES("sort", self._check_all())
        reports = [self._with_scene_warnings(placed) for placed in self.chosen]
        left = self.scene.object_warnings if self.scene else {}
        others = [
            f"'{p.name}': {left[p.name]}" for p in self.objects.all.values() if p.name in left
        ]
        outcome = Outcome(objects=reports, warnings=others + unfitting, notes=self.notes)
        if len(shown := self._shown()) == 1 and shown[0].index in self.reports:
            only = self.reports[shown[0].index]
            before, after = before or SceneFigures(only.before, 0.0), SceneFigures(only.after, 0.0)
        outcome.take_totals(before, after)
        return outcome

    def _shown(self) -> list[Placed]:
        """What the figures of the whole file are about: the scene that a viewer opens."""
        chosen = set(self.indices)
        return [
            placed
            for placed in self.objects.all.values()
            if placed.shown and (placed.index in chosen or any(k.blends for k in placed.used_looks))
        ]

    def _whole_file(self) -> Work[SceneFigures | None]:
        """None also for one sorted object, whose own figures say it all."""
        shown = self._shown()
        if not shown:
            return SceneFigures(Figures(), 0.0)
        if len(shown) == 1 and shown[0].index in self.indices:
            return None
        return (yield from self._together(shown))

    def _together(self, objects: list[Placed]) -> Work[SceneFigures | None]:
        if sum(map(self.objects.triangles, objects)) > MAX_TRIANGLES:
            return None
        surfaces = []
        for placed in objects:
            surfaces.append(self.objects.as_drawn(placed))
            yield 0.0
        return (yield from measure_scene(surfaces, self.objects.views(objects[0], surfaces[0])))

    def _measure(self, placed: Placed) -> Work[Figures]:
        surface = self.objects.as_drawn(placed)
        with about(placed.name):
            return (yield from measure_surface(surface, self.objects.views(placed, surface)))

    def _groups(self) -> list[list[Placed]]:
        return sharing_an_order(self.chosen, self.objects.options, self.objects.eye)

    def _check_all(self) -> Work[None]:
        groups, tasks = self._groups(), []
        for placed, *_ in groups:
            surface = self.objects.as_drawn(placed)
            with about(placed.name):
                begin = partial(measure_surface, surface, self.objects.views(placed, surface))
            alike, size = self._likeness(placed, surface), len(surface.triangles)
            tasks.append(Task(name=placed.name, begin=begin, likeness=alike, triangles=size))
            yield 0.0
        figures = yield from each_once(tasks)
        for group, own in zip(groups, figures, strict=True):
            yield from briefly(self._check(group, own))

    def _check(self, group: list[Placed], figures: Figures) -> Work[None]:
        for placed in group:
            own = figures
            if placed.instances is not None or group[0].instances is not None:
                own = yield from briefly(self._measure(placed))
            slots = self.objects.slots(placed)
            triangles = len(read_slots(placed, self.model.shape(placed), slots).triangle)
            self.reports[placed.index] = ObjectReport(
                name=placed.name,
                before=own,
                after=own,
                draw_calls=len(slots),
                draw_calls_before=len(slots),
                triangles=triangles,
                triangles_before=triangles,
                pose=self.objects.pose.get(group[0].index, "rest"),
            )
            yield from briefly(self._measure_view_orders(placed))

    def _sort_all(self) -> Work[None]:
        self.objects.read_occluders(self.chosen)
        self.calls_before = {
            placed.index: len(self.objects.slots(placed)) for placed in self.chosen
        }
        had_orders = [self.model.remove_view_orders(placed) for placed in self.chosen]
        if any(had_orders) and not self.job.options.view_orders:
            self.notes.append("Its view orders were removed. Give --view-orders to make new ones.")
        if self.job.options.join:
            yield from briefly(self._join())
        if self.job.options.merge_materials:
            yield from briefly(self._merge_materials())
        groups = self._with_own_meshes(self._groups())
        reads, tasks = [], []
        for placed, *_ in groups:
            with about(placed.name):
                reads.append(self.objects.to_plan(placed))
                tasks.append((yield from briefly(self._task(placed, reads[-1], len(groups)))))
            yield 0.0
        plans = yield from each_once(tasks)
        for group, read, planned in zip(groups, reads, plans, strict=True):
            yield from briefly(self._patch(group, read, *planned))
        self._settle()

    def _settle(self) -> None:
        self.model.finish()
        self.objects.refresh()

    def _join(self) -> Work[None]:
        chosen, old = self.chosen, self.objects.all
        drawn = {placed.index: self.objects.as_drawn(placed) for placed in chosen}
        joined = self.model.join(chosen, [self.objects.slots(placed) for placed in chosen])
        self.notes += joined.notes
        for host, members in joined.members.items():
            views = self.objects.views(old[host], drawn[host])
            together = yield from measure_scene([drawn[index] for index in sorted(members)], views)
            assert together, "what is too large to measure is not joined"
            self.befores[host] = together.whole
            self.calls_before[host] = sum(self.calls_before[index] for index in members)
            self.joined[host] = [old[index].name for index in members if index != host]
            self.indices = [
                index for index in self.indices if index == host or index not in members
            ]
        self._settle()

    def _merge_materials(self) -> Work[None]:
        several = [placed for placed in self.chosen if len(self.objects.slots(placed)) > 1]
        for placed in (placed for placed in several if placed.index not in self.befores):
            self.befores[placed.index] = yield from self._measure(placed)
        for placed in {placed.mesh: placed for placed in several}.values():
            with about(placed.name):
                notes = self.model.merge_materials(placed, self.objects.slots(placed))
            self.notes += [f"'{placed.name}': {note}" for note in notes]
        self._settle()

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

    def _settings(self, placed: Placed, surface: Surface, meshes: int) -> Settings:
        options, target = self.objects.options(placed), self.job.options.target
        settings = options.settings_for(surface, self.objects.views(placed, surface))
        protects = settings.protect_order or target.reorders
        settings = replace(settings, protect_order=protects, meshes=meshes)
        if not self.model.splits_materials:
            return replace(settings, twin_slots=False)
        if target.joins_calls:
            return replace(settings, draw_calls=1, twin_slots=False)
        return replace(settings, draw_calls=options.draw_calls)

    def _likeness(self, placed: Placed, surface: Surface) -> Hashable:
        options, shape = self.objects.options(placed), self.model.shape(placed)
        moves = placed.instances is not None or next(self.model.morphs(placed), None) is not None
        if moves or options.occluders or options.cuts or options.depends_on_place:
            return object()
        own_data = [shape.points, shape.triangles, shape.slot]
        own_data += [] if shape.centres is None else [shape.centres]
        in_own_space = np.linalg.pinv(placed.matrix) @ self.model.own_space(placed)
        own_data.append(in_own_space.round(4) + 0.0)
        return likeness(surface, ALL_ROUND, placed.matrix, own_data), options, placed.looks

    def _task(
        self, placed: Placed, read: ToPlan, meshes: int
    ) -> Work[Task[tuple[Plan, ViewOrders | None]]]:
        surface, options = read.reading.surface, self.objects.options(placed)
        morphs = (read.reading.in_world(p, placed.matrix) for p in self.model.morphs(placed))
        surface = replace(surface, pinned=(yield from pinned_by_morphs(surface, morphs)))
        by_view = options.view_orders and self.model.splits_materials and placed.instances is None
        own_space = self.model.own_space(placed) if by_view else None
        return Task(
            name=placed.name,
            begin=partial(
                plan_for_file, surface, self._settings(placed, surface, meshes), own_space
            ),
            likeness=self._likeness(placed, surface),
            triangles=len(surface.triangles),
        )

    def _patch(
        self, group: list[Placed], read: ToPlan, plan: Plan, orders: ViewOrders | None
    ) -> Work[None]:
        placed, surface, warnings = group[0], read.reading.surface, read.warnings
        options = self.objects.options(placed)
        self.pinned.update(member.index for member in group if plan.surface.pinned is not None)
        is_exact = not warnings and len(surface.slots) == 1
        for member in group:
            if not is_exact or member.instances is not None or member.index in self.to_measure:
                self.to_measure.append(member.index)
                if member.index not in self.befores:
                    self.befores[member.index] = yield from briefly(self._measure(member))
        patched = self.model.patch(placed, drawing_of(read.reading, plan, read.culled, orders))
        if not any(look.blends for look in placed.used_looks):
            warnings.append(report.ALL_FACES_WARNING)
        for member in group:
            self.reports[member.index] = ObjectReport(
                name=member.name,
                before=self.befores.get(member.index, plan.before),
                after=plan.after,
                warnings=warnings + patched.warnings,
                advice=[tip.text for tip in report.tips_for(plan, options, in_place=False)],
                sorted_faces=surface.face_count,
                twins=int(np.count_nonzero(plan.surface.two_sided)) if plan.twins else 0,
                added_faces=plan.surface.face_count - _whole_faces(read.reading),
                split_vertices=patched.split_vertices,
                slot_order=patched.slot_order,
                error_between_materials=plan.between_calls,
                draw_calls=plan.draw_calls,
                draw_calls_before=self.calls_before[member.index],
                triangles=plan.triangles,
                triangles_before=len(surface.triangles),
                pose=self.objects.pose.get(placed.index, "rest"),
                view_order_bytes=patched.view_order_bytes,
                joined=self.joined.get(member.index, []),
            )

    def _measure_results(self) -> Work[None]:
        crowds = [placed for placed in self.chosen if placed.instances is not None]
        for placed in crowds:
            yield from briefly(self._order_instances(placed))
        if crowds:
            self._settle()
        indices = list(dict.fromkeys(self.to_measure))
        figures = yield from in_turn([self._measure(self.objects.all[index]) for index in indices])
        for index, after in zip(indices, figures, strict=True):
            self.reports[index].after = after
        for placed in self.chosen:
            yield from briefly(self._measure_view_orders(placed))
        for index, entry in self.reports.items():
            causes = {"joined": bool(entry.joined), "pinned": index in self.pinned}
            entry.warnings += report.worse_warnings(entry.before, entry.after, **causes)

    def _measure_view_orders(self, placed: Placed) -> Work[None]:
        with about(placed.name):
            orders = self.model.view_orders(placed, self.objects.slots(placed))
        if orders and placed.instances is None:
            surface = self.objects.as_drawn(placed)
            if isinstance(views := self.objects.views(placed, surface), Cone):
                measuring = measure_view_orders(
                    surface, views, orders, self.model.own_space(placed)
                )
                self.reports[placed.index].view_order_error = yield from measuring

    def _order_instances(self, placed: Placed) -> Work[None]:
        assert placed.instances is not None
        if self.objects.triangles(placed) > MAX_TRIANGLES:
            self.reports[placed.index].warnings.append(
                f"Its instances have more than {MAX_TRIANGLES:,} triangles together, so they keep "
                "their order, and the figures are for one of them. Share them among more nodes."
            )
        elif len(placed.instances) > 1:
            surface, instance = instanced(
                placed, self.model.shape(placed), self.objects.slots(placed)
            )
            order = yield from order_instances(
                surface, instance, self.objects.views(placed, surface)
            )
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
    return int(np.count_nonzero(np.diff(reading.shape.face[reading.triangle], prepend=-1)))
