"""Read, plan, patch and report, for a model file of any format. Needs no bpy."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from ..formats.draw_list import draw_list_of
from ..formats.model import MeshNode, Model
from ..formats.surface_mapping import SurfaceMapping, instanced, read_slots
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
from ..sorting.work import Phases, Work, run_serial, without_progress
from . import report
from .asset import FileObjects, ToPlan
from .choosing import choose, sharing_an_order
from .job import Job, SceneInfo
from .plan_cache import likeness
from .processes import Task, each_once
from .report import ObjectReport, Outcome, prefix_errors

_PHASES = Phases(before=2, sort=92, objects=3, after=3)


def sort_model(model: Model, job: Job, scene: SceneInfo | None = None) -> Work[Outcome]:
    """Patch the model in memory. Without an output, only measure it."""
    return _Run(model, job, scene).outcome()


class _Run:
    def __init__(self, model: Model, job: Job, scene: SceneInfo | None) -> None:
        self.model, self.job, self.scene = model, job, scene
        self.objects = FileObjects(model, job, scene)
        chosen = choose(list(self.objects.all.values()), job.names, job.options)
        self.indices = [node.index for node in chosen]
        self.reports: dict[int, ObjectReport] = {}
        # What objects showed at first, for those whose plan cannot tell.
        self.befores: dict[int, Figures] = {}
        self.joined: dict[int, list[str]] = {}
        self.to_measure: list[int] = []  # objects whose plan does not tell what they will show
        self.calls_before: dict[int, int] = {}
        self.notes: list[str] = []
        self.pinned: set[int] = set()  # objects whose morph targets hold part of their order

    @property
    def chosen(self) -> list[MeshNode]:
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
        reports = [self._with_scene_warnings(node) for node in self.chosen]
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

    def _shown(self) -> list[MeshNode]:
        """What the figures of the whole file are about: the scene that a viewer opens."""
        chosen = set(self.indices)
        return [
            node
            for node in self.objects.all.values()
            if node.shown and (node.index in chosen or any(k.blends for k in node.used_materials))
        ]

    def _whole_file(self) -> Work[SceneFigures | None]:
        """None also for one sorted object, whose own figures say it all."""
        shown = self._shown()
        if not shown:
            return SceneFigures(Figures(), 0.0)
        if len(shown) == 1 and shown[0].index in self.indices:
            return None
        return (yield from self._together(shown))

    def _together(self, objects: list[MeshNode]) -> Work[SceneFigures | None]:
        if sum(map(self.objects.triangles, objects)) > MAX_TRIANGLES:
            return None
        surfaces = []
        for node in objects:
            surfaces.append(self.objects.as_drawn(node))
            yield 0.0
        return (yield from measure_scene(surfaces, self.objects.views(objects[0], surfaces[0])))

    def _measure(self, node: MeshNode) -> Work[Figures]:
        surface = self.objects.as_drawn(node)
        with prefix_errors(node.name):
            return (yield from measure_surface(surface, self.objects.views(node, surface)))

    def _groups(self) -> list[list[MeshNode]]:
        return sharing_an_order(self.chosen, self.objects.options, self.objects.eye)

    def _check_all(self) -> Work[None]:
        groups, tasks = self._groups(), []
        for node, *_ in groups:
            surface = self.objects.as_drawn(node)
            with prefix_errors(node.name):
                begin = partial(measure_surface, surface, self.objects.views(node, surface))
            alike, size = self._likeness(node, surface), len(surface.triangles)
            tasks.append(Task(name=node.name, begin=begin, likeness=alike, triangles=size))
            yield 0.0
        figures = yield from each_once(tasks)
        for group, own in zip(groups, figures, strict=True):
            yield from without_progress(self._check(group, own))

    def _check(self, group: list[MeshNode], figures: Figures) -> Work[None]:
        for node in group:
            own = figures
            if node.instances is not None or group[0].instances is not None:
                own = yield from without_progress(self._measure(node))
            slots = self.objects.slots(node)
            triangles = len(read_slots(node, self.model.mesh_data(node), slots).triangle)
            self.reports[node.index] = ObjectReport(
                name=node.name,
                before=own,
                after=own,
                draw_calls=len(slots),
                draw_calls_before=len(slots),
                triangles=triangles,
                triangles_before=triangles,
                pose=self.objects.pose.get(group[0].index, "rest"),
            )
            yield from without_progress(self._measure_view_orders(node))

    def _sort_all(self) -> Work[None]:
        self.objects.read_occluders(self.chosen)
        self.calls_before = {node.index: len(self.objects.slots(node)) for node in self.chosen}
        had_orders = [self.model.remove_view_orders(node) for node in self.chosen]
        if any(had_orders) and not self.job.options.view_orders:
            self.notes.append("Its view orders were removed. Give --view-orders to make new ones.")
        if self.job.options.join:
            yield from without_progress(self._join())
        if self.job.options.merge_materials:
            yield from without_progress(self._merge_materials())
        groups = self._with_own_meshes(self._groups())
        reads, tasks = [], []
        for node, *_ in groups:
            with prefix_errors(node.name):
                reads.append(self.objects.to_plan(node))
                tasks.append(
                    (yield from without_progress(self._task(node, reads[-1], len(groups))))
                )
            yield 0.0
        plans = yield from each_once(tasks)
        for group, read, planned in zip(groups, reads, plans, strict=True):
            yield from without_progress(self._patch(group, read, *planned))
        self._settle()

    def _settle(self) -> None:
        self.model.finish()
        self.objects.refresh()

    def _join(self) -> Work[None]:
        chosen, old = self.chosen, self.objects.all
        drawn = {node.index: self.objects.as_drawn(node) for node in chosen}
        joined = self.model.join(chosen, [self.objects.slots(node) for node in chosen])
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
        several = [node for node in self.chosen if len(self.objects.slots(node)) > 1]
        for node in (node for node in several if node.index not in self.befores):
            self.befores[node.index] = yield from self._measure(node)
        for node in {node.mesh: node for node in several}.values():
            with prefix_errors(node.name):
                notes = self.model.merge_materials(node, self.objects.slots(node))
            self.notes += [f"'{node.name}': {note}" for note in notes]
        self._settle()

    def _with_own_meshes(self, groups: list[list[MeshNode]]) -> list[list[MeshNode]]:
        first: dict[object, list[MeshNode]] = {}
        kept = []
        for group in groups:
            owner = first.setdefault(group[0].mesh, group)
            if owner is group or self.model.give_own_mesh(group):
                kept.append(group)
            else:
                owner += group
                self.to_measure += [node.index for node in group]
        return kept

    def _settings(self, node: MeshNode, surface: Surface, meshes: int) -> Settings:
        options, target = self.objects.options(node), self.job.options.target
        settings = options.settings_for(surface, self.objects.views(node, surface))
        protects = settings.protect_order or target.reorders
        settings = replace(settings, protect_order=protects, meshes=meshes)
        if not self.model.splits_materials:
            return replace(settings, twin_slots=False)
        if target.joins_calls:
            return replace(settings, draw_calls=1, twin_slots=False)
        return replace(settings, draw_calls=options.draw_calls)

    def _likeness(self, node: MeshNode, surface: Surface) -> Hashable:
        options, mesh = self.objects.options(node), self.model.mesh_data(node)
        moves = node.instances is not None or next(self.model.morphs(node), None) is not None
        if moves or options.occluders or options.cuts or options.depends_on_place:
            return object()
        own_data = [mesh.points, mesh.triangles, mesh.slot]
        own_data += [] if mesh.centres is None else [mesh.centres]
        in_own_space = np.linalg.pinv(node.matrix) @ self.model.own_space(node)
        own_data.append(in_own_space.round(4) + 0.0)
        return likeness(surface, ALL_ROUND, node.matrix, own_data), options, node.materials

    def _task(
        self, node: MeshNode, read: ToPlan, meshes: int
    ) -> Work[Task[tuple[Plan, ViewOrders | None]]]:
        surface, options = read.mapping.surface, self.objects.options(node)
        morphs = (read.mapping.in_world(p, node.matrix) for p in self.model.morphs(node))
        surface = replace(surface, pinned=(yield from pinned_by_morphs(surface, morphs)))
        by_view = options.view_orders and self.model.splits_materials and node.instances is None
        own_space = self.model.own_space(node) if by_view else None
        return Task(
            name=node.name,
            begin=partial(plan_for_file, surface, self._settings(node, surface, meshes), own_space),
            likeness=self._likeness(node, surface),
            triangles=len(surface.triangles),
        )

    def _patch(
        self, group: list[MeshNode], read: ToPlan, plan: Plan, orders: ViewOrders | None
    ) -> Work[None]:
        node, surface, warnings = group[0], read.mapping.surface, read.warnings
        options = self.objects.options(node)
        self.pinned.update(member.index for member in group if plan.surface.pinned is not None)
        is_exact = not warnings and len(surface.slots) == 1
        for member in group:
            if not is_exact or member.instances is not None or member.index in self.to_measure:
                self.to_measure.append(member.index)
                if member.index not in self.befores:
                    self.befores[member.index] = yield from without_progress(self._measure(member))
        patched = self.model.patch(node, draw_list_of(read.mapping, plan, read.culled, orders))
        if not any(material.blends for material in node.used_materials):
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
                added_faces=plan.surface.face_count - _whole_faces(read.mapping),
                split_vertices=patched.split_vertices,
                slot_order=patched.slot_order,
                error_between_materials=plan.between_calls,
                draw_calls=plan.draw_calls,
                draw_calls_before=self.calls_before[member.index],
                triangles=plan.triangles,
                triangles_before=len(surface.triangles),
                pose=self.objects.pose.get(node.index, "rest"),
                view_order_bytes=patched.view_order_bytes,
                joined=self.joined.get(member.index, []),
            )

    def _measure_results(self) -> Work[None]:
        crowds = [node for node in self.chosen if node.instances is not None]
        for node in crowds:
            yield from without_progress(self._order_instances(node))
        if crowds:
            self._settle()
        indices = list(dict.fromkeys(self.to_measure))
        figures = yield from run_serial(
            [self._measure(self.objects.all[index]) for index in indices]
        )
        for index, after in zip(indices, figures, strict=True):
            self.reports[index].after = after
        for node in self.chosen:
            yield from without_progress(self._measure_view_orders(node))
        for index, entry in self.reports.items():
            causes = {"joined": bool(entry.joined), "pinned": index in self.pinned}
            entry.warnings += report.worse_warnings(entry.before, entry.after, **causes)

    def _measure_view_orders(self, node: MeshNode) -> Work[None]:
        with prefix_errors(node.name):
            orders = self.model.view_orders(node, self.objects.slots(node))
        if orders and node.instances is None:
            surface = self.objects.as_drawn(node)
            if isinstance(views := self.objects.views(node, surface), Cone):
                measuring = measure_view_orders(surface, views, orders, self.model.own_space(node))
                self.reports[node.index].view_order_error = yield from measuring

    def _order_instances(self, node: MeshNode) -> Work[None]:
        assert node.instances is not None
        if self.objects.triangles(node) > MAX_TRIANGLES:
            self.reports[node.index].warnings.append(
                f"Its instances have more than {MAX_TRIANGLES:,} triangles together, so they keep "
                "their order, and the figures are for one of them. Share them among more nodes."
            )
        elif len(node.instances) > 1:
            surface, instance = instanced(
                node, self.model.mesh_data(node), self.objects.slots(node)
            )
            order = yield from order_instances(surface, instance, self.objects.views(node, surface))
            self.model.order_instances(node, order)

    def _with_scene_warnings(self, node: MeshNode) -> ObjectReport:
        entry = self.reports[node.index]
        if self.scene:
            by_material = self.scene.material_warnings
            names = dict.fromkeys(material.name for material in node.used_materials)
            entry.warnings += [by_material[name] for name in names if name in by_material]
            if warning := self.scene.object_warnings.pop(node.name, None):
                entry.warnings.append(warning)
        return entry


def _whole_faces(mapping: SurfaceMapping) -> int:
    return int(np.count_nonzero(np.diff(mapping.mesh.face[mapping.triangle], prepend=-1)))
