"""The report on one file. Its field names are public keys, which docs/command-line.md explains."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..picture.judge import Picture
from ..pipeline.job import Job
from ..pipeline.report.outcome import ObjectReport, Outcome
from ..sorting.measuring.figures import Figures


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
    """This is the report on one file."""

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
