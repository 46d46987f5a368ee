"""Turn the view options into the sorting package's views, in world space."""

from typing import Any

import bpy

from ...pipeline.options import Options
from ...sorting.measuring.views import ALL_ROUND, Cone, Eye, Views
from ...sorting.work import SortError


def scene_eye(context: bpy.types.Context, options: Options) -> Eye | None:
    """Return the viewport or the scene's camera, whichever the options ask for."""
    if options.viewpoint == "viewport" and options.depends_on_eye:
        view = _viewport(context)
        matrix = view.view_matrix.inverted()
        orthographic = not view.is_perspective
    elif (camera := context.scene.camera) and options.depends_on_eye:
        matrix = camera.matrix_world
        orthographic = getattr(camera.data, "type", "") == "ORTHO"
    else:
        return None
    x, y, z, _ = matrix.col[2 if orthographic else 3]
    return Eye((x, y, z), orthographic)


def _viewport(context: bpy.types.Context) -> bpy.types.RegionView3D:
    screens = [window.screen for window in context.window_manager.windows]
    for area in (context.area, *(area for screen in screens for area in screen.areas)):
        if area and area.type == "VIEW_3D":
            return area.spaces.active.region_3d
    raise SortError("There is no 3D viewport to sort for. Use the scene camera or an eye position.")


def from_record(stored: dict[str, Any]) -> Views:
    if "vector" in stored:
        return Eye(tuple(stored["vector"]), stored["orthographic"])
    return Cone(tuple(stored["axis"]), stored["half_angle"]) if stored else ALL_ROUND
