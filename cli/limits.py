"""Hold a file against the limits that the command was given."""

import argparse
from collections.abc import Iterator

from ..picture.figures import GLARING_SPOT
from ..pipeline.report.wording import percent
from .file_report import FileReport

# --max-visible also fails a glaring spot whose figure is more than this many times the limit.
SPOT_FACTOR = 10
_MOST_OBJECTS = 10


def broken_limits(file: FileReport, arguments: argparse.Namespace) -> Iterator[str]:
    """Yield a line for each limit that the file is over."""
    if (limit := arguments.max_error) is not None:
        over = [report for report in file.objects if report.after.blend_error > limit]
        over.sort(key=lambda report: -report.after.blend_error)
        for report in over[:_MOST_OBJECTS]:
            error = percent(report.after.blend_error)
            yield f"Over the limit of {limit:g}%: {report.name} has a blend error of {error}."
        if len(over) > _MOST_OBJECTS:
            yield f"So are {len(over) - _MOST_OBJECTS:,} more objects."
    if (limit := arguments.max_total_error) is not None:
        if file.after is None:
            yield f"The whole file is too large to check against the limit of {limit:g}%."
        elif file.after.blend_error > limit:
            yield f"The whole file is over the limit of {limit:g}% of blend error."
    if (limit := arguments.max_visible) is not None:
        if file.after is None or file.after.visible_error is None:
            yield f"The picture is too large to check against the limit of {limit:g}%."
        elif file.after.visible_error > limit:
            yield f"The picture is over the limit of {limit:g}% of visible error."
        elif (spot := file.after.worst_spot or 0) >= GLARING_SPOT and spot > SPOT_FACTOR * limit:
            yield f"The picture's glaring spot is too bad for the limit of {limit:g}%."
