"""Hand out tasks to child processes. A pool never waits and has no thread, as Blender requires."""

import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from .child import READY, RESULT, Child, Parent
from .stopping import cleaning_up, temporary_folder

LOST = "lost"  # the kind of message that says that a task's process has ended
POLL_SECONDS = 0.003


class Message(NamedTuple):
    """A message is about one task. Its last one is of the kind RESULT or LOST."""

    task: int
    kind: str
    value: Any


class Pool:
    """A pool is a context manager. The tasks that no child can take are left to the caller."""

    def __init__(
        self, tasks: Sequence[Callable[[Parent], Any]], size: int, cores: int, runs_files: bool
    ) -> None:
        """Each task must be fit for pickle. Each of the `size` children may keep `cores` busy.

        With `runs_files`, the children are Blenders if this process is one, and get time to clean
        up. Otherwise they are killed in the end, and each has a second task in reserve.
        """
        self._tasks = tasks
        self._size = size
        self._cores = cores
        self._runs_files = runs_files
        self._waiting = deque(range(len(tasks)))
        self._assigned: dict[Child, deque[int]] = {}  # the first of each is being worked on
        self._ready: set[Child] = set()
        self._cleanup = ExitStack()

    def __enter__(self) -> "Pool":
        with self._cleanup:
            for _ in range(self._size if sys.executable else 0):
                self._start_child()
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        with self._cleanup:
            for child in self._assigned:  # all at once, before any is waited for
                child.ask_to_stop()

    @property
    def has_children(self) -> bool:
        return bool(self._assigned)

    def take(self) -> int | None:
        """Take a waiting task away from the children, for the caller to run."""
        return self._waiting.popleft() if self._waiting else None

    def answer(self, task: int, message: object) -> None:
        """Send a message to the child that works on this task."""
        for child, assigned in self._assigned.items():
            if task in assigned:
                child.send(message)

    def poll(self) -> list[Message]:
        """Return the messages that have arrived, and give idle children their next tasks."""
        messages = []
        for child, assigned in list(self._assigned.items()):
            has_ended = child.has_ended()  # first, so that its last messages are not missed
            for kind, value in child.receive():
                if kind == READY:
                    self._ready.add(child)
                else:
                    task = assigned.popleft() if kind == RESULT else assigned[0]
                    messages.append(Message(task, kind, value))
            if has_ended:
                messages += self._replace(child)
            elif child in self._ready:
                while self._waiting and len(assigned) < (1 if self._runs_files else 2):
                    assigned.append(self._waiting.popleft())
                    child.send(self._tasks[assigned[-1]])
        return messages

    def _replace(self, child: Child) -> list[Message]:
        """Give up the task that a child has died on. One that never got to work is not replaced."""
        if not (assigned := self._assigned.pop(child)):
            return []
        lost = assigned.popleft()
        self._waiting.extendleft(reversed(assigned))
        if self._waiting:
            self._start_child()
        return [Message(lost, LOST, None)]

    def _start_child(self) -> None:
        with suppress(OSError):
            folder = self._cleanup.enter_context(temporary_folder())
            child = Child(folder, self._cores, self._runs_files)
            self._cleanup.enter_context(cleaning_up(child.kill))
            self._cleanup.callback(child.wait)
            self._cleanup.callback(child.ask_to_stop)
            if not self._runs_files:
                self._cleanup.callback(child.kill)
            self._assigned[child] = deque()
