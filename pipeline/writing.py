"""Write a result with its engine's scripts, or pass a file with nothing see-through on as it is."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from ..formats.images import SUFFIXES
from ..formats.model import Destination, ModelFile
from ..formats.paths import holds_copy_of, total_size
from ..formats.registry import FBX, format_of
from .assets.asset import Asset
from .job import Job
from .processes.staging import made_if_missing, scratch_folder, staged
from .report.outcome import Outcome
from .steps.source import Run, Source

RUNTIME = Path(__file__).resolve().parents[1] / "runtime"


def _write_engine_scripts(destination: Destination, asset: Asset) -> list[str]:
    """Write the scripts that the target engine needs, and return notes on how to use them."""
    options = asset.job.options
    target = options.target
    scripts = set()
    if asset.needs_import_script or not target.avoids_steps:
        scripts = {engine.import_script for engine in target.engines} - {""}
    notes = []
    if any(entry.view_order_bytes for entry in asset.outcome.objects):
        pickers = [engine for engine in target.engines if engine.view_order_script]
        if not pickers:
            notes.append(f"No script for view orders comes for {target.label}, which ignores them.")
        elif for_pages := [own.view_order_script for own in pickers if not own.import_script]:
            notes.append(f"To use the view orders, add {' or '.join(for_pages)} to your page.")
        scripts |= {engine.view_order_script for engine in pickers}
    elif options["view_orders"]:
        notes.append(
            "No view orders were written: they need glTF, twins, and a mesh that gains from them."
        )
    for name in sorted(scripts):
        destination.protected.check(destination.path.with_name(name))
        destination.draft.with_name(name).write_bytes((RUNTIME / name).read_bytes())
    reordering = [engine.label for engine in target.engines if engine.reorders]
    if reordering and not format_of(destination.path).marks_blending:
        notes.append(
            f"{reordering[0]} imports FBX materials as opaque unless their texture has alpha, and "
            "loses part of the order. Write a .glb instead."
        )
    return notes


# A model may name any file at all, and nothing else is to travel with it.
_TRAVELLING = *SUFFIXES, ".bin"


def _can_copy(source: Path, needed: Iterable[Path], job: Job) -> bool:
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


def write_result(source: Source, run: Run, job: Job) -> None:
    assert job.output
    path, file, outcome = source.path, run.file, run.asset.outcome
    outcome.bytes_before = stored_size(path, file)
    if _is_copied(source, file, job, outcome):
        copy_as_it_is(path, {*file.referenced_files(path), *file.textures}, job)
    else:
        _write(run, job.output, job)
    outcome.bytes = stored_size(job.output, file)


def _is_copied(source: Source, file: ModelFile, job: Job, outcome: Outcome) -> bool:
    """Say whether a file of a batch has nothing to sort, and can be passed on byte for byte."""
    assert job.output
    if outcome.objects or not job.batch_folder or source.scene:
        return False
    needed = file.referenced_files(source.path)
    return source.format is format_of(job.output) and _can_copy(source.path, needed, job)


def _destination(draft: Path, job: Job) -> Destination:
    assert job.output
    return Destination(
        path=job.output,
        draft=draft,
        protected=job.protected,
        has_companion_files=format_of(job.output).has_companion_files,
    )


def written_size(file: ModelFile, job: Job) -> int:
    """Write a file on trial, and count its bytes. It cannot be written again afterwards."""
    assert job.output
    with scratch_folder(job.output.parent) as folder:
        file.write(_destination(folder / job.output.name, job))
        return sum(own.stat().st_size for own in folder.rglob("*") if own.is_file())


def _write(run: Run, output: Path, job: Job) -> None:
    outcome, target = run.asset.outcome, job.options.target
    with staged(output, job.protected) as draft:
        destination = _destination(draft, job)
        if outcome.objects or not job.batch_folder:
            outcome.steps = target.steps(format_of(output) is FBX, run.asset.needs_import_script)
            if target.avoids_steps and not outcome.steps:
                outcome.notes.append("No step on import is left, in any of the engines.")
            outcome.notes += _write_engine_scripts(destination, run.asset)
        run.file.write(destination)


def stored_size(path: Path, like: ModelFile) -> int:
    """Count the bytes of a model file, and of the buffers and images that it names."""
    return total_size([path, *like.referenced_files(path)])
