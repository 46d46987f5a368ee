"""Spare `measured` its search where a mesh needs none, and finish a search that is nearly exact."""

from ..algorithms import measured, topological
from ..algorithms.interface import Order, Settings, Task
from ..arrays import Int64s
from ..measuring.figures import blend_error
from ..measuring.rays import cast
from ..surface import Surface
from ..work import Work
from .plan import Draft
from .twins import LEAST_GAIN

WORTH_THREADS = 20_000  # triangles
GLANCE_CAMERAS, GLANCE_HITS, GLANCE_SEED = 2, 10_000, 800
# Below this error (percent) and size, the exact plane test is worth a try.
NEARLY_PERFECT, EXACT_TRIANGLES = 0.04, 3_000


def is_measured_first(surface: Surface, settings: Settings) -> Work[bool]:
    """Say whether to measure ahead of the search, which a mesh that is right does not need.

    A large mesh that is plainly wrong is measured during the search, on an idle core.
    """
    if settings.algorithm != "measured" or settings.twins == "always":
        return False
    if len(surface.triangles) < WORTH_THREADS:
        return True
    glance = yield from cast(
        surface, settings.views, GLANCE_CAMERAS, GLANCE_HITS, GLANCE_SEED, as_it_stands=True
    )
    return blend_error(glance, surface.present_ranks()) <= LEAST_GAIN


def faultless_order_by_centre(unchanged: Draft, settings: Settings) -> Order | None:
    """Return the order that suits boxes, balls and panes, if it will do for one of many meshes."""
    surface = unchanged.plan.surface
    if measured.effort_share(surface, settings) == 1 or len(surface.slots) > 1:
        return None
    ranks = measured.by_centre(surface)
    return None if blend_error(unchanged.sample, ranks) else Order(ranks)


def exact_orders(draft: Draft, settings: Settings) -> Work[list[Int64s]]:
    """List the order by the exact plane test, if what is left may be slivers that rays missed."""
    plan = draft.plan
    if len(plan.surface.triangles) > EXACT_TRIANGLES:
        return []
    if not 0 < blend_error(draft.sample, plan.ranks) < NEARLY_PERFECT:
        return []
    return [(yield from topological.order(Task(plan.surface, settings))).ranks]
