"""The version number. Blender needs it in its manifest, so it is stated there and nowhere else."""

import tomllib
from pathlib import Path

_MANIFEST = Path(__file__).with_name("blender_manifest.toml")
VERSION: str = tomllib.loads(_MANIFEST.read_text("utf-8"))["version"]
