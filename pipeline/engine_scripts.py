"""Write an engine's scripts beside an export, and say what is left to do in the engine."""

from pathlib import Path

from .job import Job
from .report import Outcome

RUNTIME = Path(__file__).resolve().parents[1] / "runtime"


def prepare_for_engine(job: Job, staging: Path, outcome: Outcome) -> list[str]:
    """Returns notes."""
    assert job.output
    target = job.options.target
    scripts = [target.import_script] if target.import_script else []
    notes = [target.step.format(script=target.import_script)] if target.step else []
    if any(entry.view_order_bytes for entry in outcome.objects):
        scripts += target.view_order_scripts
        if not target.view_order_scripts:
            notes.append(f"No script for view orders comes for {target.label}, which ignores them.")
        elif not target.import_script:
            notes.append(f"To use the view orders, add {' or '.join(scripts)} to your page.")
    elif job.options.view_orders:
        notes.append(
            "No view orders were written: they need glTF, and a mesh that gains from them."
        )
    for name in scripts:
        job.protected.check(job.output.parent / name)
        (staging / name).write_bytes((RUNTIME / name).read_bytes())
    if target.reorders and job.output.suffix.lower() == ".fbx":
        notes.append(
            f"{target.label} imports FBX materials as opaque, and loses part of the order. Write "
            "a .glb instead."
        )
    return notes
