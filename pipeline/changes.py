"""Say in a sentence each what a sort did to a file, and what that cost."""

from .report.outcome import Outcome
from .report.wording import counted, named_objects, size


def work_done(outcome: Outcome) -> str:
    """Return the sentence without its full stop, as the command adds the blend error to it."""
    reports = outcome.objects
    if outcome.kept_input:
        return "Kept the input"
    is_one = len(reports) == 1
    names = named_objects([report.name for report in reports])
    done = [f"Sorted {names}"]
    if outcome.left_alone == len(reports):
        done = [f"Left {names} in {'its' if is_one else 'their'} order"]
    if solid := sum(report.solid_faces for report in reports):
        done.append(f"made {counted(solid, 'solid face')} opaque")
    if "depth_pass" in outcome.remedies:
        done.append("added a depth pass")
    if twins := sum(report.twins for report in reports):
        done.append(f"added {counted(twins, 'twin')}")
    if cuts := sum(report.added_faces for report in reports):
        done.append(f"cut {counted(cuts, 'new face')}")
    if joined := sum(len(report.joined) for report in reports):
        done.append(f"joined {counted(joined, 'more object')} to {'it' if is_one else 'them'}")
    if any(report.slot_order for report in reports):
        done.append("reordered materials")
    return ", ".join(done)


def cost_of(outcome: Outcome) -> str:
    def change(before: int, after: int, noun: str) -> str:
        if before == after:
            return f"still {counted(after, noun)}"
        return f"{before:,} to {after:,} {noun}s"

    reports = outcome.objects
    triangles = sum(r.triangles_before for r in reports), sum(r.triangles for r in reports)
    calls = sum(r.draw_calls_before for r in reports), sum(r.draw_calls for r in reports)
    sizes = size(outcome.bytes_before or 0), size(outcome.bytes or 0)
    stored = f"still {sizes[0]}" if sizes[0] == sizes[1] else " to ".join(sizes)
    return f"Cost: {change(*triangles, 'triangle')}, {change(*calls, 'draw call')}, {stored}."
