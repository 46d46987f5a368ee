"""The options that an object was last sorted with.

They are JSON in a custom property, so that the command finds them without the extension.
"""

import json
from dataclasses import replace
from typing import Any

import bpy

from ...pipeline.options import DEFAULTS, REMEMBERED, Options
from ...pipeline.remedies.table import SPECS
from ..mesh import stored

_KEY = stored.KEY + "_options"


def remembered_by(obj: bpy.types.Object) -> Options | None:
    try:
        record = json.loads(obj[_KEY])
        values = {name: _checked(name, record[name]) for name in REMEMBERED if name in record}
    except (KeyError, TypeError, ValueError):
        return None
    options = replace(DEFAULTS, **values)
    # An occluder may have been deleted or renamed since.
    return replace(options, occluders=tuple(n for n in options.occluders if n in bpy.data.objects))


def _checked(name: str, value: Any) -> Any:
    default = DEFAULTS[name]
    choices = SPECS[name].choices
    return type(default)(value) if not choices or value in choices else default


def remember(obj: bpy.types.Object, options: Options) -> None:
    values = {name: options[name] for name in REMEMBERED}
    obj[_KEY] = json.dumps({"format": stored.SETTINGS_FORMAT, **values})
