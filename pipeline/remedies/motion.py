"""An order that is learned from frames of the animations, and not from the rest pose."""

from .remedy import Remedy

REMEDY = Remedy(
    name="motion",
    summary=lambda outcome: "learned from its animations" if "motion" in outcome.remedies else "",
    changes_order_alone=True,
    is_default=True,  # it has no switch, since --poses names it
    is_promising=lambda symptoms: symptoms.is_wrong_in_motion,
    values=lambda symptoms: {"poses": "animation"},
    companions=("twins",),
)
