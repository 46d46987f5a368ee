"""Run the command without installing anything. Pass --help for the options.

blender -b [scene.blend] --python headless.py -- [INPUT] -o OUTPUT [options]
python headless.py INPUT -o OUTPUT [options]
"""

import importlib
import importlib.util
import signal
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
    # Until the command handles Ctrl-C itself, that is to end it without a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    spec.loader.exec_module(sys.modules[PACKAGE])
    importlib.import_module(f"{PACKAGE}.cli.main").run_and_exit()
