"""Run the command without installing anything. Pass --help for the options.

blender -b [scene.blend] --python headless.py -- [INPUT] -o OUTPUT [options]
python headless.py INPUT -o OUTPUT [options]
"""

import importlib
import importlib.util
import sys
from pathlib import Path

# A name of its own, so that it works in any folder and beside any installed copy.
PACKAGE = "transparency_sort_headless"

if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location(
        PACKAGE, Path(__file__).resolve().with_name("__init__.py")
    )
    assert spec and spec.loader
    sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[PACKAGE])
        command = importlib.import_module(f"{PACKAGE}.cli.main")
    except KeyboardInterrupt:  # from here on, the command handles that
        sys.exit(130)
    command.run_and_exit()
