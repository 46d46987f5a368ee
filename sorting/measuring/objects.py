"""The error between separate objects, which an engine orders by distance for each frame."""

import numpy as np

from ..arrays import int_range, lengths, ranks_of, running_count
from ..surface import MAX_TRIANGLES, Surface
from ..work import Work, turns
from .figures import PROBE_SEED, blend_error
from .rays import cast
from .views import Eye, Views, spread_eyes

EYES, HITS_AN_EYE = 16, 8_000


def error_between_objects(surfaces: list[Surface], views: Views) -> Work[float | None]:
    """The blend error of the whole scene if each object were perfect; None if it is too large."""
    if len(surfaces) < 2:
        return 0.0
    if sum(len(surface.triangles) for surface in surfaces) > MAX_TRIANGLES:
        return None
    vertices = running_count([0, *(len(surface.points) for surface in surfaces)])
    faces = running_count([0, *(surface.face_count for surface in surfaces)])
    scene = Surface(
        np.vstack([surface.points for surface in surfaces]),
        np.vstack([surface.triangles + vertices[k] for k, surface in enumerate(surfaces)]),
        np.concatenate([surface.face + faces[k] for k, surface in enumerate(surfaces)]),
        np.concatenate([surface.two_sided for surface in surfaces]),
        np.repeat(int_range(len(surfaces)), np.diff(faces)),
    )
    centres = np.array([surface.bounds[0] for surface in surfaces], float)
    eyes = [views] if isinstance(views, Eye) else spread_eyes(scene, views, EYES, PROBE_SEED)
    error = covered = 0.0
    for eye, turn in zip(eyes, turns(len(eyes)), strict=True):
        rays = cast(scene, eye, 1, HITS_AN_EYE * EYES // len(eyes), PROBE_SEED)
        sample = yield from turn(rays)
        nearness = centres @ eye.vector if eye.orthographic else -lengths(centres - eye.vector)
        # An object's sides share one rank, and equal ranks stack by depth.
        error += blend_error(sample, ranks_of(nearness)[scene.slot].repeat(2)) * sample.covered
        covered += sample.covered
    return error / max(covered, 1)
