"""The panel, the menus and the viewport overlay."""

from . import monitor, overlay, panel, survey


def register() -> None:
    for part in monitor, survey, overlay, panel:
        part.register()


def unregister() -> None:
    for part in panel, overlay, survey, monitor:
        part.unregister()
