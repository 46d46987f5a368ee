"""The steps that a file goes through. A new remedy is a file here, a line below, and an option."""

from collections.abc import Callable
from typing import NamedTuple

from ...sorting.work import Work
from ..asset import Asset
from .add_warnings import add_warnings
from .check_objects import check_objects
from .depth_passes import add_depth_passes, choose_depth_passes, lift_depth_passes
from .join_objects import join_objects
from .measure_file import measure_input, measure_output
from .measure_objects import measure_objects, measure_view_orders
from .measure_picture import measure_picture
from .merge_materials import merge_materials
from .order_faces import order_faces
from .order_instances import order_instances
from .read_occluders import read_occluders
from .remove_view_orders import remove_view_orders
from .split_solid_faces import split_solid_faces
from .take_layers import take_layers
from .take_snapshot import take_snapshot


class Step(NamedTuple):
    """A step changes the asset's model, or adds to what is known of it."""

    run: Callable[[Asset], Work[None]]
    share: float = 0  # of the time, roughly


# These change the model. A trial of some remedies runs no others.
REMEDY_STEPS = (
    Step(read_occluders),
    Step(lift_depth_passes),
    Step(remove_view_orders),
    Step(split_solid_faces),
    Step(choose_depth_passes),
    Step(join_objects),
    Step(merge_materials),
    Step(order_faces, share=80),
    Step(order_instances),
    Step(add_depth_passes),
)
SORT_STEPS = (
    Step(take_layers),
    Step(take_snapshot),
    Step(measure_input, share=2),
    *REMEDY_STEPS,
    Step(measure_objects, share=3),
    Step(measure_view_orders),
    Step(measure_output, share=3),
    Step(take_snapshot),
    Step(measure_picture, share=12),
    Step(add_warnings),
)
CHECK_STEPS = (
    Step(take_layers),
    Step(check_objects, share=3),
    Step(measure_view_orders),
    Step(measure_output, share=1),
    Step(take_snapshot),
    Step(measure_picture, share=3),
    Step(add_warnings),
)
TRIAL_STEPS = Step(take_layers), *REMEDY_STEPS, Step(take_snapshot)
INPUT_STEPS = Step(take_layers), Step(take_snapshot)
VIEW_ORDER_STEPS = Step(take_layers), *REMEDY_STEPS, Step(measure_view_orders)
