"""Sort the current scene and write it: what Export Sorted and the headless job have in common."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy

from ...sorting.work import SortError, Work
from ..materials.blending import Blending, blending_of
from ..materials.slots import has_blended_faces, materials_of
from ..pipeline import preview, scene_warnings
from ..pipeline.in_place import Outcome, measure_targets, sort_targets
from ..pipeline.options import Options
from ..pipeline.targets import Target, is_linked
from ..pipeline.transaction import object_mode
from . import outputs
from .paths import OUTPUT_SUFFIXES
from .staging import check_writable
from .stand_ins import StandIns


@dataclass(frozen=True)
class Job:
    options: Options
    output: Path | None  # None: only measure
    names: tuple[str, ...] = ()  # the objects to sort; by default, those that blend
    settings: dict[str, Any] = field(default_factory=dict)  # for the exporter


def check_job(job: Job) -> list[str]:
    """Refuse what can be refused before any work. Returns warnings."""
    if job.output is None:
        return []
    check_writable(job.output, OUTPUT_SUFFIXES)
    if job.options.protect_order and job.output.suffix.lower() == ".blend":
        raise SortError(
            "Protecting the order is for exports, as Restore cannot undo it. Write .glb, .gltf "
            "or .fbx."
        )
    return outputs.check_settings(job.output, job.settings)


def run_job(context: bpy.types.Context, job: Job) -> Work[tuple[Outcome, list[str]]]:
    """Returns the outcome, and the warnings that are about no sorted object."""
    warnings = check_job(job)
    objects = _exported_objects(context, bool(job.settings.get("use_selection")))
    meshes = [obj for obj in objects if obj.type == "MESH"]
    others = [obj for obj in objects if obj.type != "MESH" or is_linked(obj)]
    warnings += [
        f"'{obj.name}' is see-through but is not a mesh, so it was not sorted. Convert it to a "
        "mesh."
        for obj in others
        if obj.type != "MESH"
        and any(blending_of(material) in Blending.SORTED for material in materials_of(obj))
    ]
    with preview.paused(context), object_mode(context):
        if job.output and job.output.suffix.lower() == ".blend":
            return (yield from _sort_and_save(context, job, job.output, meshes)), warnings
        depends_on_place = (
            job.options.for_one_eye
            or job.options.views != "all"
            or job.options.occluders
            or job.names
        )
        with StandIns(
            context, share_meshes=not depends_on_place, keep_sorts=job.output is None
        ) as copies:
            for obj in meshes:
                if not is_linked(obj):
                    copies.add(obj)
                    yield 0.0
            chosen = _choose({obj: copies.holders.get(obj, obj) for obj in meshes}, job)
            targets = [Target(copies.holders.get(obj, obj), obj.name) for obj in chosen]
            work = (sort_targets if job.output else measure_targets)(context, targets, job.options)
            outcome = yield from work
            for obj, target, report in zip(chosen, targets, outcome.objects, strict=True):
                report.warnings += copies.warnings.pop(obj, [])
                if job.output is None or outputs.is_gltf(job.output):
                    report.warnings += scene_warnings.opaque_in_gltf(target.obj, target.obj.data)
                else:
                    report.warnings += scene_warnings.normal_map_threats(
                        target.obj, target.obj.data
                    )
                report.warnings = [copies.in_real_names(warning) for warning in report.warnings]
                report.slot_order = report.slot_order and [
                    copies.real_name(name) for name in report.slot_order
                ]
            warnings += [
                f"'{obj.name}': {text}" for obj, texts in copies.warnings.items() for text in texts
            ]
            if job.output:
                copies.take_places(others)
                twins = {
                    target.obj.data.name: outputs.twin_triangles(target.obj.data)
                    for target in targets
                }
                outputs.export(
                    job.output,
                    job.settings,
                    {name: masks for name, masks in twins.items() if masks},
                )
    return outcome, warnings


def _sort_and_save(
    context: bpy.types.Context, job: Job, path: Path, meshes: list[bpy.types.Object]
) -> Work[Outcome]:
    """A .blend is sorted in place, so that it keeps its modifiers and can be restored."""
    chosen = _choose({obj: obj for obj in meshes}, job)
    outcome = yield from sort_targets(
        context, [Target(obj, obj.name) for obj in chosen], job.options
    )
    for obj, report in zip(chosen, outcome.objects, strict=True):
        report.warnings += scene_warnings.all_threats(obj, obj.data, context.scene)
    outputs.save_blend(path)
    return outcome


def _exported_objects(context: bpy.types.Context, selected_only: bool) -> list[bpy.types.Object]:
    context.view_layer.update()
    scope = context.view_layer.objects.selected if selected_only else context.scene.objects
    objects = sorted(scope, key=lambda obj: str(obj.name))
    for obj in objects:  # the list grows as collections within collections turn up
        if obj.instance_type == "COLLECTION" and obj.instance_collection:
            objects += [
                inner for inner in obj.instance_collection.all_objects if inner not in objects
            ]
    return objects


def _choose(shapes: dict[bpy.types.Object, bpy.types.Object], job: Job) -> list[bpy.types.Object]:
    """The objects to sort. `shapes` maps each mesh object to the one with its exported mesh."""
    if job.names:
        by_name = {obj.name: obj for obj in shapes}
        if missing := [name for name in job.names if name not in by_name]:
            raise SortError(
                f"No mesh object is called '{missing[0]}'. The file has: "
                f"{', '.join(by_name) or 'none'}."
            )
        return [by_name[name] for name in dict.fromkeys(job.names)]
    solid = [
        obj
        for obj, shape in shapes.items()
        if shape.data.polygons and obj.name not in job.options.occluders
    ]
    if not solid:
        raise SortError("There is nothing to sort: no mesh has any faces. Check the file.")
    chosen = (
        solid
        if job.options.faces == "all"
        else [obj for obj in solid if has_blended_faces(shapes[obj])]
    )
    # A lone mesh, or one with no material to go by, is plainly what the user means.
    chosen = chosen or [
        obj for obj in solid if len(solid) == 1 or not any(materials_of(shapes[obj]))
    ]
    if not chosen:
        raise SortError(
            "There is nothing to sort: no mesh has a blended material. Lower or link a "
            "material's Alpha, name the meshes with --objects, or sort every face with --faces "
            "all."
        )
    return chosen
