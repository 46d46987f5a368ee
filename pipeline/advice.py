"""Give tips that have been tried: each states what it gains in the picture, and what it costs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..picture.figures import GLARING_SPOT
from ..picture.judge import Picture
from ..sorting.work import Work, without_progress
from .asset import Asset
from .cost import Cost
from .options import DEFAULTS
from .report.outcome import NOTICEABLE, percent
from .report.wording import counted, size, worded
from .search import many_calls
from .source import Source
from .steps import VIEW_ORDER_STEPS
from .trials import Trial, Trials

# Each trial takes up to as long as the sort, so only a picture with this visible error, or with a
# glaring spot, gets any. A file with more blended triangles than this gets none.
_WORTH_A_TIP, _MOST_TRIANGLES = 1.0, 250_000
# A remedy is tried if its kind of fault has this share of the error.
_LEAST_SHARE = 1 / 3
# A tip must gain this much more than its price, which is about a fifth of the error.
_CLEAR_GAIN = 0.2
_FEW_BYTES = 1_000
_MOST_NEW_ERROR = 0.75  # times the blend error, that view orders may leave


def advise(source: Source, asset: Asset) -> Work[None]:
    """Add to the outcome the tip that pays best, if there is one that clearly does."""
    outcome = asset.outcome
    picture = outcome.picture
    if picture is None or not outcome.after or _is_good(picture):
        return
    if asset.cost_before.blended_triangles > _MOST_TRIANGLES:
        note = "No other remedies were tried, as the file is large. {auto} tries them."
        if not asset.job.options.auto:
            outcome.notes.append(worded(note, asset.job.on_command_line))
        return
    finding = _for_view_orders if asset.job.options.auto else _for_remedies
    if tip := (yield from without_progress(finding(source, asset))):
        outcome.advice.append(worded(tip, asset.job.on_command_line))
        worst = max(outcome.objects, key=lambda report: report.after.blend_error)
        worst.advice += outcome.advice


def _is_good(picture: Picture | None) -> bool:
    return bool(
        picture
        and picture.visible_error(-1) < _WORTH_A_TIP
        and picture.worst_spot(-1) < GLARING_SPOT
    )


def _for_remedies(source: Source, asset: Asset) -> Work[str | None]:
    job = asset.job
    outcome = asset.outcome
    original, result = outcome.snapshots
    assert original and result and outcome.picture and asset.judge
    budget = job.options.max_triangles or float("inf")
    trials = Trials(source, original, asset.judge, budget)
    trials.note(result, outcome.picture)
    now = Trial.of(asset, outcome.picture)
    tried: list[tuple[dict[str, Any], Trial]] = []
    for changes in _candidates(asset, now, tried):
        options = replace(job.options, **changes)
        tried.append((changes, (yield from trials.run(replace(job, options=options)))))
        if _is_good(tried[-1][1].picture):
            break
    changes, best = min(tried, key=lambda pair: pair[1].score, default=({}, now))
    if not best.picture or best.score > now.score - _CLEAR_GAIN:
        return None
    flags = " and ".join(
        f"{{{name}}}" if value is True else f"{{{name}}} {value}" for name, value in changes.items()
    )
    gain = f"{percent(best.picture.visible_error(-1))} of the pixels would look wrong"
    if outcome.picture.worst_spot(-1) >= GLARING_SPOT > best.picture.worst_spot(-1):
        gain += ", with no glaring spot"
    tip = f"With {flags}, {gain}. Cost: {_cost_between(now.cost, best.cost)}."
    if "draw_calls" in changes.keys() & job.given:  # the search would keep to the user's limit
        return tip
    return tip + " {auto} finds and applies such remedies."


def _candidates(
    asset: Asset, now: Trial, tried: list[tuple[dict[str, Any], Trial]]
) -> Iterator[dict[str, Any]]:
    """Yield options that may help. The caller adds each to `tried` before it takes the next."""
    job = asset.job
    outcome = asset.outcome
    assert asset.judge and now.picture and outcome.after
    is_open = job.leaves_open
    if asset.judge.share_with_solid_layers(now.picture) >= _LEAST_SHARE:
        if is_open("solid"):
            yield {"solid": True}
        is_toon = any(r.node.materials[slot].is_toon for r in asset.chosen for slot in r.slots)
        if is_open("depth_pass") and not is_toon:
            yield {"depth_pass": True}
    least = max(_LEAST_SHARE * outcome.after.blend_error, 1e-9)
    joined: dict[str, Any] = {}
    if is_open("join") and (outcome.error_between_objects or 0) >= least:
        joined = {"join": True}
        yield joined
        now = tried[-1][1]
    if now.between_materials < least:
        return
    materials = [record.report.draw_calls_before for record in asset.chosen]
    sides = 2 * (sum(materials) if joined else max(materials))
    calls = DEFAULTS.draw_calls if sides <= DEFAULTS.draw_calls else many_calls(asset.cost_before)
    # Many calls are slow to plan, so they are tried only if not every side of a material has one.
    if asset.format.splits_draw_calls and job.options.draw_calls < min(sides, calls):
        yield {**joined, "draw_calls": calls}
    if is_open("merge_materials"):
        yield {**joined, "merge_materials": True}


def _cost_between(now: Cost, then: Cost) -> str:
    changes = [
        counted(abs(change), f"{'more' if change > 0 else 'fewer'} {noun}")
        for change, noun in (
            (then.triangles - now.triangles, "triangle"),
            (then.calls - now.calls, "draw call"),
        )
        if change
    ]
    if then.bytes > now.bytes + _FEW_BYTES:
        changes.append(f"{size(then.bytes - now.bytes)} more data")
    return ", ".join(changes) or "no more triangles or draw calls"


def _for_view_orders(source: Source, asset: Asset) -> Work[str | None]:
    """The picture does not use view orders, so this tip goes by the blend error."""
    job = asset.job
    is_possible = asset.format.stores_view_orders and any(
        e.view_order_script for e in job.options.target.engines
    )
    if not (is_possible and job.leaves_open("view_orders")):
        return None
    if all(report.after.blend_error < NOTICEABLE for report in asset.outcome.objects):
        return None
    job = replace(job, options=replace(job.options, view_orders=True))
    _, then = yield from source.run(VIEW_ORDER_STEPS, job, asset.recipe)
    now = {report.name: report.after.blend_error for report in asset.outcome.objects}
    gains = [
        (now[report.name], report.view_order_error)
        for report in then.outcome.objects
        if report.view_order_error is not None and report.name in now
    ]
    before, after = max(gains, key=lambda pair: pair[0] - pair[1], default=(0.0, 0.0))
    if before < NOTICEABLE or after > _MOST_NEW_ERROR * before:
        return None
    return (
        f"With {{view_orders}}, the blend error where it helps most would fall from "
        f"{percent(before)} to {percent(after)}. Cost: a script in the engine, "
        f"{_cost_between(asset.cost(), then.cost())}."
    )
