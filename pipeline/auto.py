"""Decide which remedies the options leave to be chosen by the picture, and within what budget."""

from ..sorting.work import Work
from .asset import Asset
from .options import REMEDIES
from .recipe import ORDER, Recipe, Use
from .search import ADD_TRIANGLES, Search
from .source import Source

# Without a budget from the user, the blended triangles may grow by this factor.
_MOST_GROWTH = 3


def best_recipe(source: Source, asset: Asset) -> Work[Recipe]:
    """Choose the remedies for an asset that has just been read, and has its snapshot."""
    (original,) = asset.outcome.snapshots
    remedies = _open_remedies(asset)
    budget = _budget(asset)
    if original and (recipe := (yield from Search(source, asset, original, budget).run(remedies))):
        return recipe
    # The picture is too large to judge by, so this is a plain sort, within the budget.
    cost = asset.cost_before
    if asset.job.options.auto and cost.triangles + cost.blended_triangles <= budget:
        return Recipe()
    return Recipe({name: Use() for name in remedies if name in ADD_TRIANGLES})


def _open_remedies(asset: Asset) -> list[str]:
    """List the remedies that are left to the search. The others stay as the options have them."""
    job = asset.job
    options = job.options
    remedies = []
    if options.max_triangles:  # these must fit, even where they were asked for by name
        asked = {
            "twins": options.may_twin,
            "depth_pass": options.depth_pass,
            "cut": any(record.wishes.cut for record in asset.chosen),
        }
        remedies += [name for name in ADD_TRIANGLES if asked[name]]
    if not options.auto:
        return remedies
    remedies += filter(job.leaves_open, REMEDIES)
    # The picture does not show what will only blend in the engine.
    if options.faces == "all" or (asset.outcome.named_materials and asset.format.marks_blending):
        return remedies
    remedies.append("draw_calls")
    if options.twins == "auto" and not options.for_one_eye and not options.view_orders:
        remedies.append("twins")
    needs_order = (
        options.join
        or options.merge_materials
        or options.view_orders
        or options.protect_order
        or options.triangulate
        or any(r.wishes.cuts or r.wishes.twins == "always" for r in asset.chosen)
    )
    return remedies if needs_order else [*remedies, ORDER]


def _budget(asset: Asset) -> int:
    """Return the budget for the whole file. It is never below what the input has."""
    cost = asset.cost_before
    if limit := asset.job.options.max_triangles:
        return max(limit, cost.triangles)
    return cost.triangles + (_MOST_GROWTH - 1) * cost.blended_triangles
