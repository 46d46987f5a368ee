"""Run the programs of the engines suite."""

import json
import os
import subprocess
from pathlib import Path

TOOLS = Path(__file__).resolve().parent.parent / "engines" / "tools.mjs"


def _output(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def node(*arguments):
    return json.loads(_output("node", TOOLS, *arguments))


def tool(name, *arguments):
    _output(Path(os.environ["ENGINE_MODULES"]) / ".bin" / name, *arguments)
