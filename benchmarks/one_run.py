"""Sort one mesh with one method and print its figures. `compare.py` starts this for each row."""

import json
import os
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

import analyzers
import cases
import models
import package  # noqa: F401
import transparency_sort
from transparency_sort.operators.export.importing import load
from transparency_sort.operators.in_place.read import read_as_drawn
from transparency_sort.operators.in_place.subject_source import prepare_subject
from transparency_sort.operators.materials.reading import MaterialReader
from transparency_sort.operators.subjects import Subject
from transparency_sort.pipeline.options import Options
from transparency_sort.sorting import opacity
from transparency_sort.sorting.algorithms import ALGORITHMS
from transparency_sort.sorting.measuring.figures import blend_error, measure_surface
from transparency_sort.sorting.measuring.rays import cast
from transparency_sort.sorting.measuring.views import ALL_ROUND, Eye
from transparency_sort.sorting.work import run_to_end

SETTINGS = {
    **{quality: {"quality": quality.upper()} for quality in ("fast", "balanced", "best")},
    "cut": {"cut": True},
    "blind": {"real_alpha": False},
}
# Where the one-eye methods are sorted for and judged from, in bounding radii from the centre.
EYE = np.array([2.0, -1.8, 1.3])
# Rays that no sort has seen, not even to choose between its candidates.
CAMERAS, HITS, SEED = 96, 1_000_000, 400


def make(mesh: str) -> bpy.types.Object:
    models.clear_scene()
    if mesh == cases.TEXTURED_HAIR:
        return models.head_of_hair()
    if mesh in cases.SHAPES:
        return models.add_object(cases.SHAPES[mesh](), models.material())
    load(Path(mesh))
    largest = max(
        (obj for obj in bpy.context.scene.objects if obj.type == "MESH"),
        key=lambda obj: len(obj.data.loops),
    )
    models.select(largest)
    return largest


def run(mesh: str, method: str) -> dict[str, float] | str:
    obj, views = make(mesh), ALL_ROUND
    settings = SETTINGS.get(method, {"algorithm": method.upper()})
    if method in ALGORITHMS and ALGORITHMS[method].for_one_eye:
        centre, radius = read_as_drawn(obj, obj.data, False).surface.bounds
        views = Eye(tuple(centre + radius * EYE))
        settings["eye"] = views.vector
    occluders = ("Head",) if mesh == cases.TEXTURED_HAIR else ()

    began = time.perf_counter()
    if method == "unsorted":  # its time is that of the overlay's measurement
        run_to_end(measure_surface(read_as_drawn(obj, obj.data, False).surface, views))
    else:
        try:
            bpy.ops.object.sort_for_transparency(occluders="".join(occluders), **settings)
        except RuntimeError as error:
            return "too large" if "past the limit" in str(error) else str(error).strip()
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )

    mapping = read_as_drawn(obj, obj.data, False)
    surface = mapping.surface
    if occluders:  # judged by what really shows, strand by strand
        opacity.TEXELS_A_TRIANGLE = sys.maxsize
        triangles = prepare_subject(
            bpy.context, Subject(obj, obj.name), Options(occluders=occluders), MaterialReader()
        ).prepared.mapping.surface.occluders
        hair = run_to_end(MaterialReader().as_drawn(obj.data.materials[0], obj.data))
        surface = opacity.with_opacity(surface, {0: hair.opacity(mapping.corners)}, mapping.corners)
        surface = replace(surface, occluders=triangles)
    rays = run_to_end(cast(surface, views, CAMERAS, HITS, SEED, real=True))
    return {
        "triangles": len(surface.triangles),
        "error": blend_error(rays, surface.present_ranks(), real=True),
        "seams": analyzers.seams(surface, views),
        "misses": analyzers.cache_misses(surface.triangles),
        "seconds": seconds,
        "megabytes": peak,
    }


if __name__ == "__main__":
    transparency_sort.register()
    print("RESULT", json.dumps(run(*sys.argv[1:])), flush=True)
    os._exit(0)  # some bpy wheels crash on their way out
