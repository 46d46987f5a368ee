"""Cuts through faces that cross each other. The planner makes them."""

from .remedy import Remedy, Symptoms, count_summary

# Cuts are tried from this visible error, and from this much blend error between faces that cross.
_WORTH_CUTTING = 2.0
_LEAST_BUDGET, _MOST_TRIANGLES = 10.0, 50_000


def _cut_budget(symptoms: Symptoms) -> float:
    """Return the percentage of faces that cuts can add within the triangle budget."""
    before = symptoms.asset.cost_before
    growing = symptoms.cost.triangles - before.triangles + before.blended_triangles
    room = 100 * (symptoms.budget - symptoms.cost.triangles) // max(growing * symptoms.share, 1)
    return min(symptoms.asset.job.options.cut_budget, room)


def _is_promising(symptoms: Symptoms) -> bool:
    return (
        min(symptoms.crossings, symptoms.visible_error) >= _WORTH_CUTTING
        and _cut_budget(symptoms) >= _LEAST_BUDGET
        and symptoms.cost.blended_triangles * symptoms.share <= _MOST_TRIANGLES
    )


REMEDY = Remedy(
    name="cut",
    summary=count_summary("cut {}", "added_faces", "new face"),
    needs_twins=True,
    adds_triangles=True,
    is_slow=True,
    is_promising=_is_promising,
    values=lambda symptoms: {"cut": True, "cut_budget": _cut_budget(symptoms)},
)
