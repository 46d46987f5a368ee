"""The panel, the menus and the viewport overlay."""

from . import measurements, monitor, overlay, panel, survey


def register() -> None:
    for part in measurements, monitor.WATCHER, survey.WATCHER, overlay, panel:
        part.register()


def unregister() -> None:
    for part in panel, overlay, survey.WATCHER, monitor.WATCHER, measurements:
        part.unregister()
