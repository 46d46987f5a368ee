"""Turn the view options into the sorting package's views, in world space."""

from dataclasses import asdict
from typing import Any

import bpy
import numpy as np

from ...sorting.measuring.views import ABOVE, ALL_ROUND, Cone, Eye, Views
from ...sorting.surface import Surface
from ...sorting.work import SortError
from .options import Options


def views_for(context: bpy.types.Context, options: Options, surface: Surface) -> Views:
    if options.for_one_eye:
        return _eye(context, options)
    if options.views != "camera":
        return ABOVE if options.views == "above" else ALL_ROUND
    eye = _eye(context, options)
    x, y, z = (
        np.array(eye.vector, float) - (0 if eye.orthographic else surface.bounds[0])
    ).tolist()
    if not (x or y or z):
        raise SortError(
            "The viewpoint is at its very centre. Move the viewpoint, or sort it for all round."
        )
    return Cone((x, y, z), float(np.radians(options.cone_angle)))


def _eye(context: bpy.types.Context, options: Options) -> Eye:
    if options.viewpoint == "point":
        return Eye(options.eye)
    if options.viewpoint == "viewport":
        view = _viewport(context)
        matrix, orthographic = view.view_matrix.inverted(), not view.is_perspective
    elif camera := context.scene.camera:
        matrix, orthographic = camera.matrix_world, getattr(camera.data, "type", "") == "ORTHO"
    else:
        raise SortError(
            "The scene has no camera to sort for. Add one, or give an eye position (--eye X Y Z)."
        )
    x, y, z, _ = matrix.col[2 if orthographic else 3]
    return Eye((x, y, z), orthographic)


def _viewport(context: bpy.types.Context) -> bpy.types.RegionView3D:
    screens = [window.screen for window in context.window_manager.windows]
    for area in (context.area, *(area for screen in screens for area in screen.areas)):
        if area and area.type == "VIEW_3D":
            return area.spaces.active.region_3d
    raise SortError("There is no 3D viewport to sort for. Use the scene camera or an eye position.")


def to_record(views: Views) -> dict[str, Any]:
    return asdict(views)


def from_record(stored: dict[str, Any]) -> Views:
    if "vector" in stored:
        return Eye(tuple(stored["vector"]), stored["orthographic"])
    return Cone(tuple(stored["axis"]), stored["half_angle"]) if stored else ALL_ROUND
