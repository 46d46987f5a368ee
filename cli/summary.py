"""Tell a person in a few lines how a file looked, what was done, and what that cost."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ..pipeline.remedies.table import work_done
from ..pipeline.report.outcome import POSE_WORDS, ObjectReport, Outcome, cost_of
from ..pipeline.report.wording import MOST_NAMES, counted, named_objects, percent, size
from .file_report import FileReport


def summary(file: FileReport, outcome: Outcome) -> Iterator[str]:
    """Yield the lines for a file. An object gets one only if there is something to tell of it."""
    was_sorted = file.output is not None
    yield from outcome.verdict(was_sorted, hint="" if file.picture else " --picture shows it.")
    names = [report.name for report in file.objects]
    work = work_done(outcome) if was_sorted else f"Measured {named_objects(names)}"
    if file.before and file.after:
        figures = [file.before, file.after] if was_sorted else [file.after]
        work += f": blend error {' to '.join(percent(own.blend_error) for own in figures)}"
        work += POSE_WORDS[file.objects[0].pose] if len(file.objects) == 1 else ""
    yield f"{work}." if file.objects else "No mesh has a blended material, so nothing was done."
    if was_sorted and file.objects:
        yield cost_of(outcome)
    for report in file.objects:
        if report.view_order_error is not None:
            added = f", for {size(report.view_order_bytes)}" if report.view_order_bytes else ""
            error = percent(report.view_order_error)
            yield f"{report.name}: blend error {error} with view orders{added}."
    yield from _grouped("Warning", ((r, text) for r in file.objects for text in r.warnings))
    yield from file_warnings(file)
    yield from file.notes
    yield from (f"Tip: {text}" for text in file.advice)
    own_tips = ((r, text) for r in file.objects for text in r.advice if text not in file.advice)
    yield from _grouped("Tip", own_tips)[:MOST_NAMES]


def file_warnings(file: FileReport) -> Iterator[str]:
    return (f"Warning: {text}" for text in file.warnings)


def closing_lines(files: list[FileReport], materials: list[str]) -> Iterator[str]:
    """Yield the lines that end a batch. `materials` are those that the user has named."""
    found = {name for file in files for name in file.named_materials}
    for name in (name for name in materials if name not in found):
        yield f"Warning: No file has a material called '{name}'. Check its spelling."
    done = [file for file in files if not file.error]
    line = f"{len(done):,} of {counted(len(files), 'file')} done"
    if plain := sum(not file.objects for file in done):
        line += f"; {plain:,} had nothing see-through and passed through"
    yield line


def _grouped(kind: str, notes: Iterable[tuple[ObjectReport, str]]) -> list[str]:
    """Return one line for each text, however many objects it is about."""
    by_text: defaultdict[str, list[str]] = defaultdict(list)
    for report, text in notes:
        by_text[text].append(report.name)
    lines = []
    for text, names in by_text.items():
        more = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
        lines.append(f"{kind} for {', '.join(names[:MOST_NAMES])}{more}: {text}")
    return lines
