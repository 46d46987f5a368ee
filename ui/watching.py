"""What the timers that measure between redraws have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import bpy

SLICE_SECONDS, PAUSE_SECONDS = 0.015, 0.01
# Wait this long after an edit, so that dragging a vertex starts nothing.
SETTLE_SECONDS = 0.35


@dataclass(frozen=True, kw_only=True)
class Watcher:
    tick: Callable[[], float | None]
    on_update: Callable[[bpy.types.Scene, bpy.types.Depsgraph], None]
    forget: Callable[..., None]  # all data was replaced, as by undo

    def wake(self) -> None:
        if not bpy.app.timers.is_registered(self.tick):
            bpy.app.timers.register(self.tick, first_interval=PAUSE_SECONDS)

    def _handlers(self) -> list[tuple[list[Any], Any]]:
        events = bpy.app.handlers
        replaced = events.undo_post, events.redo_post, events.load_post
        return [
            (events.depsgraph_update_post, self.on_update),
            *((e, self.forget) for e in replaced),
        ]

    def register(self) -> None:
        for event, handler in self._handlers():
            event.append(bpy.app.handlers.persistent(handler))

    def unregister(self) -> None:
        for event, handler in self._handlers():
            event.remove(handler)
        if bpy.app.timers.is_registered(self.tick):
            bpy.app.timers.unregister(self.tick)
        self.forget()
