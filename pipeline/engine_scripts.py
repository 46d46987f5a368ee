"""Write an engine's scripts beside an export, and say what is left to do in the engine."""

from pathlib import Path

from ..formats.model_file import Destination
from ..formats.registry import FBX, format_of
from .options import Options
from .report.outcome import Outcome

RUNTIME = Path(__file__).resolve().parents[1] / "runtime"


def write_engine_scripts(destination: Destination, options: Options, outcome: Outcome) -> list[str]:
    """Write the scripts that the target engine needs, and return notes on how to use them."""
    target = options.target
    scripts = [engine.import_script for engine in target.engines if engine.import_script]
    notes = target.steps(for_fbx=format_of(destination.path) is FBX)
    if any(entry.view_order_bytes for entry in outcome.objects):
        pickers = [e.view_order_script for e in target.engines if e.view_order_script]
        if not pickers:
            notes.append(f"No script for view orders comes for {target.label}, which ignores them.")
        elif not scripts:
            notes.append(f"To use the view orders, add {' or '.join(pickers)} to your page.")
        scripts += pickers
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
