"""Copy a file that has nothing see-through byte for byte, with the files that it names."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from ..formats.images import SUFFIXES
from ..formats.paths import holds_copy_of
from .job import Job
from .processes.staging import made_if_missing, staged

# A model may name any file at all, and nothing else is to travel with it.
_TRAVELLING = *SUFFIXES, ".bin"


def can_copy(source: Path, needed: Iterable[Path], job: Job) -> bool:
    """Say whether these files can lie round the copy as they lie round the source."""
    for file in needed:
        place = _place_of(file, source, job)
        if place is None or (os.path.lexists(place) and not holds_copy_of(place, file)):
            return False
    return True


def copy_as_it_is(source: Path, named: Iterable[Path], job: Job) -> None:
    """Of the files that it names, those go along that lie in the batch's folder."""
    assert job.output
    for file in sorted(named):
        if place := _place_of(file, source, job):
            if not (place in job.protected or holds_copy_of(place, file)):
                with made_if_missing(place.parent), staged(place) as draft:
                    shutil.copyfile(file, draft)
            job.protected.add([place])
    with staged(job.output, job.protected) as draft:
        shutil.copyfile(source, draft)


def _place_of(file: Path, source: Path, job: Job) -> Path | None:
    assert job.output and job.batch_folder
    file = Path(os.path.normpath(file))
    may_travel = file.suffix.lower() in _TRAVELLING and file.is_relative_to(job.batch_folder)
    if not (may_travel and os.path.isfile(file)):
        return None
    return Path(os.path.normpath(job.output.parent / os.path.relpath(file, source.parent)))
