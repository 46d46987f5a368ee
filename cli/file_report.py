"""The report on one file, whose fields are public keys, and the limits that it is held against."""

import argparse
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..picture.figures import GLARING_SPOT
from ..picture.judge import Picture
from ..pipeline.job import Job
from ..pipeline.report.outcome import ObjectReport, Outcome
from ..pipeline.report.wording import percent
from ..sorting.measuring.figures import Figures

# --max-visible also fails a glaring spot whose figure is more than this many times the limit.
SPOT_FACTOR = 10
_MOST_OBJECTS = 10


@dataclass(frozen=True)
class FileFigures(Figures):
    """A whole file also has the figures of its picture, unless that was not measured."""

    visible_error: float | None = None
    worst_spot: float | None = None

    @classmethod
    def of(
        cls, figures: Figures | None, picture: Picture | None, stage: int
    ) -> "FileFigures | None":
        if figures is None:
            return None
        if picture is None:
            return cls(**asdict(figures))
        return cls(
            **asdict(figures),
            visible_error=picture.visible_error(stage),
            worst_spot=picture.worst_spot(stage),
        )


@dataclass
class FileReport:
    input: str
    output: str | None
    error: str | None = None
    over_max_error: bool = False
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remedies: list[str] = field(default_factory=list)
    before: FileFigures | None = None
    after: FileFigures | None = None
    is_estimate: bool = False
    kept_input: bool = False
    error_between_objects: float | None = None
    bytes_before: int | None = None
    bytes: int | None = None
    picture: str | None = None
    objects: list[ObjectReport] = field(default_factory=list)
    named_materials: set[str] = field(default_factory=set)  # this alone is no public key

    @classmethod
    def of(cls, source: Path, job: Job, outcome: Outcome) -> "FileReport":
        between = outcome.error_between_objects
        return cls(
            input=str(source),
            output=str(job.output) if job.output else None,
            warnings=outcome.warnings,
            advice=outcome.advice,
            notes=outcome.notes + outcome.findings(),
            remedies=outcome.remedies,
            before=FileFigures.of(outcome.before, outcome.picture, 0),
            after=FileFigures.of(outcome.after, outcome.picture, -1),
            is_estimate=bool(outcome.picture and outcome.picture.doubts),
            kept_input=outcome.kept_input,
            error_between_objects=between,
            bytes_before=outcome.bytes_before,
            bytes=outcome.bytes,
            picture=str(job.picture) if job.picture else None,
            objects=outcome.objects,
            named_materials=outcome.named_materials,
        )


def broken_limits(file: FileReport, arguments: argparse.Namespace) -> Iterator[str]:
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
