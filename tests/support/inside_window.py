"""Runs inside a Blender window, and executes the code that `window.Window` sends it."""

import json
import sys
import traceback
from pathlib import Path

import bpy

TESTS = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(TESTS / "support"), str(TESTS.parent / "benchmarks")]
MAILBOX = Path(sys.argv[-1])
SHARED = {}


def serve():
    request = MAILBOX / "request.py"
    if request.exists():
        *statements, last = request.read_text().split("\n")
        request.unlink()
        window = bpy.context.window_manager.windows[0]
        area = max(window.screen.areas, key=lambda area: area.width * area.height)
        regions = {region.type: region for region in area.regions}
        SHARED.update(area=area, space=area.spaces.active, regions=regions)
        try:
            with bpy.context.temp_override(window=window, area=area, region=regions["WINDOW"]):
                exec("\n".join(statements), SHARED)
                reply = json.dumps({"value": eval(last, SHARED)})
        except Exception:
            reply = json.dumps({"error": traceback.format_exc()})
        (MAILBOX / "draft").write_text(reply)
        (MAILBOX / "draft").rename(MAILBOX / "reply.json")
    return 0.005


bpy.context.preferences.view.show_splash = False
bpy.context.preferences.view.show_tooltips = False
bpy.context.preferences.view.smooth_view = 0
# Drawing is done in software, where anti-aliasing takes much of the time.
bpy.context.preferences.system.viewport_aa = "OFF"
bpy.context.preferences.system.use_overlay_smooth_wire = False
bpy.app.timers.register(serve, first_interval=0.5, persistent=True)
