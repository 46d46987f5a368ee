"""The painter's sort: far to near by each face's centre, for one eye."""

from ..arrays import lengths, ranks_of
from ..work import Work
from .interface import Order, Task


def order(task: Task) -> Work[Order]:
    yield 0.0
    centre = task.surface.face_frames.centre
    eye = task.eye
    nearness = -lengths(centre - eye[:3]) if eye[3] else centre @ eye[:3]
    return Order(ranks_of(nearness.repeat(2)))
