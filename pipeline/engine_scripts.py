"""Write an engine's scripts beside an export, and say what is left to do in the engine."""

from pathlib import Path

from ..formats.model_file import Destination
from ..formats.registry import format_of
from .options import Options
from .report.outcome import Outcome

RUNTIME = Path(__file__).resolve().parents[1] / "runtime"


def write_engine_scripts(destination: Destination, options: Options, outcome: Outcome) -> list[str]:
    """Write the scripts that the target engine needs, and return notes on how to use them."""
    target = options.target
    scripts = [target.import_script] if target.import_script else []
    notes = target.steps_for(format_of(destination.path))
    if any(entry.view_order_bytes for entry in outcome.objects):
        scripts += target.view_order_scripts
        if not target.view_order_scripts:
            notes.append(f"No script for view orders comes for {target.label}, which ignores them.")
        elif not target.import_script:
            notes.append(f"To use the view orders, add {' or '.join(scripts)} to your page.")
    elif options.view_orders:
        notes.append(
            "No view orders were written: they need glTF, twins, and a mesh that gains from them."
        )
    for name in scripts:
        destination.protected.check(destination.path.with_name(name))
        destination.draft.with_name(name).write_bytes((RUNTIME / name).read_bytes())
    if target.reorders and not format_of(destination.path).marks_blending:
        notes.append(
            f"{target.label} imports FBX materials as opaque unless their texture has alpha, and "
            "loses part of the order. Write a .glb instead."
        )
    return notes
