"""What the viewport shows. This is kept outside Blender's data, so undo and loading leave it be."""


class Display:
    """These switches are shared by the operators and the interface."""

    overlay = False
    heat_map = False
    working_on = ""  # the object that a running sort is at
