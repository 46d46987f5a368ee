"""More draw calls, so that the materials of a mesh can interleave. The planner adds them."""

from ..assets.asset import Asset
from .remedy import Remedy, Symptoms


def _most_calls(asset: Asset) -> int:
    """Return the user's limit, or else one that leaves room for each side of each material."""
    limit = asset.job.options.draw_calls
    if "draw_calls" in asset.job.given:
        return limit
    return max(64 if asset.cost_before.calls <= 32 else 128, limit)


def _values(symptoms: Symptoms) -> dict[str, int]:
    asset = symptoms.asset
    are_too_few = symptoms.recipe.has("draw_calls") and symptoms.materials_interlock
    return {"draw_calls": _most_calls(asset) if are_too_few else asset.job.options.draw_calls}


def _is_promising(symptoms: Symptoms) -> bool:
    used = dict(symptoms.recipe.uses["draw_calls"].values).get("draw_calls", 0)
    calls = [record.report.draw_calls_before for record in symptoms.asset.chosen]
    sides = 2 * (sum(calls) if "join" in symptoms.remedies else max(calls))  # of one mesh
    # Many calls are slow to plan, so a tip tries them only if not every side of a material has one.
    most = _most_calls(symptoms.asset)
    wanted = most if symptoms.asset.job.options.auto else min(most, sides)
    is_held_back = 2 * symptoms.most_calls > used  # or else the limit is not what is in the way
    return symptoms.materials_interlock and used < wanted and is_held_back


REMEDY = Remedy(
    name="draw_calls",
    summary=lambda outcome: (
        "reordered materials" if any(r.slot_order for r in outcome.objects) else ""
    ),
    changes_order_alone=True,
    is_default=True,
    is_promising=_is_promising,
    values=_values,
    companions=("twins",),
    follow_ups=("draw_calls",),  # with a higher limit
    is_tried_again=True,
)
