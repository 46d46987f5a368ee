"""Operators whose work runs in slices under a modal timer, or straight through from a script."""

import time
from typing import Any

import bpy

from ..sorting.work import (
    SortError,
    Work,
    in_percent,
    run_slice,
    run_to_end,
    slice_length,
    steady_progress,
)

SLICE_SECONDS = 0.05
# Drawing a heavy scene takes longer than a slice. So progress waits this long to be drawn, and
# longer if it has moved by less than a percent.
_SOON, _LATER = 0.25, 2.0
BUSY = "A sort is running. Press Esc to stop it"
_STOPPED_LATE = "The sort was done, and only its check was stopped"
# Other input is held back, so that nothing can change the data while it is being worked on.
NAVIGATION = {
    "MOUSEMOVE", "INBETWEEN_MOUSEMOVE", "MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE",
    "TRACKPADPAN", "TRACKPADZOOM", "NDOF_MOTION", "WINDOW_DEACTIVATE",
}  # fmt: skip


class Display:
    """What the viewport shows is kept outside Blender's data, so undo and loading leave it be."""

    overlay = False
    heat_map = False
    progress: float | None = None  # of the running operator, from 0 to 1
    working_on = ""  # the object that it is at
    has_changed_data = False  # so stopping it now keeps its result


def redraw_viewports(side_bar_only: bool = False) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                side_bars = [region for region in area.regions if region.type == "UI"]
                for part in side_bars if side_bar_only else [area]:
                    part.tag_redraw()


class SlicedOperator(bpy.types.Operator):
    _work: Work[None] | None = None

    def work(self, context: bpy.types.Context) -> Work[None]:
        raise NotImplementedError

    def run(self, context: bpy.types.Context) -> set[str]:
        if Display.progress is not None:
            return self._refuse(SortError(BUSY))
        try:
            run_to_end(self.work(context))
        except (SortError, MemoryError) as error:
            return self._refuse(error)
        return {"FINISHED"}

    def start(self, context: bpy.types.Context) -> set[str]:
        if Display.progress is not None:
            return self._refuse(SortError(BUSY))
        if bpy.app.background or not context.window:
            return self.run(context)
        Display.has_changed_data = False
        self._work = steady_progress(self.work(bpy.context))
        self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
        context.window_manager.modal_handler_add(self)
        self._show(context, 0.0)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: Any) -> set[str]:
        if event.type == "ESC":
            is_kept = Display.has_changed_data
            self.cancel(context)
            self.report({"INFO"}, _STOPPED_LATE if is_kept else "Stopped. Nothing was changed")
            return {"FINISHED" if is_kept else "CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"} if event.type in NAVIGATION else {"RUNNING_MODAL"}
        assert self._work
        try:
            with slice_length(SLICE_SECONDS):
                done = run_slice(self._work, SLICE_SECONDS)
        except (SortError, MemoryError, ReferenceError) as error:
            self.cancel(context)
            return self._refuse(error)
        except BaseException:
            self.cancel(context)
            raise
        if done is not None:
            if self._is_worth_showing(done):
                self._show(context, done)
            return {"RUNNING_MODAL"}
        self.cancel(context)
        return {"FINISHED"}

    def cancel(self, context: bpy.types.Context) -> None:
        """Stop the work. Blender also calls this when the window closes or a file is opened."""
        if self._work is None:  # a dialog was dismissed
            return
        self._work.close()
        context.window_manager.event_timer_remove(self._timer)
        self._show(context, None)

    def _is_worth_showing(self, done: float) -> bool:
        wait = _SOON if done >= (Display.progress or 0) + 0.01 else _LATER
        return time.monotonic() > self._shown_at + wait and self._text_for(done) != self._text

    def _text_for(self, done: float) -> str:
        return f"{self.bl_label}: {Display.working_on} {in_percent(done)}. Esc to stop"

    def _show(self, context: bpy.types.Context, done: float | None) -> None:
        Display.progress, self._shown_at = done, time.monotonic()
        self._text = None if done is None else self._text_for(done)
        if done is None:
            Display.working_on = ""
        if context.workspace:
            context.workspace.status_text_set(self._text)
        redraw_viewports(side_bar_only=bool(done))

    def _refuse(self, error: Exception) -> set[str]:
        message = str(error)
        if isinstance(error, MemoryError):
            message = "Out of memory. Choose a faster quality, or sort fewer faces at a time."
        elif isinstance(error, ReferenceError):
            message = "An object was removed while it was being sorted. Sort again."
        self.report({"ERROR"}, message)
        return {"CANCELLED"}
