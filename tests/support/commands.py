"""Checks that every spelling of the command must pass."""

import subprocess
import tomllib

import scenes
import written
from package import ROOT


def run(*command, **settings):
    return subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, timeout=600, **settings
    )


def check_spelling(command, folder, **settings):
    """The command sorts a model, and exits with each status when it should."""
    version = tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]
    done = run(*command, "--version", cwd=folder, **settings)
    assert done.returncode == 0 and f"Transparency Sort {version}\n" in done.stdout
    scenes.blended()
    before = scenes.plain_export(folder / "in.glb").score()
    done = run(*command, "in.glb", "-o", "out.glb", "--quality", "fast", cwd=folder, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "blend error" in done.stdout
    assert written.Gltf(folder / "out.glb").score() == (0, before.coverage)
    scenes.save(folder / "in.blend")
    batch = "in.glb", "in.blend", "-o", "all", "--format", "glb", "--quality", "fast", "--jobs", 2
    done = run(*command, *batch, cwd=folder, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    for name in "in.glb", "in.2.glb":
        assert (folder / "all" / name).read_bytes() == (folder / "out.glb").read_bytes()
    (folder / "broken.fbx").write_text("Kaydara FBX Binary  \0\x1a\0")
    for arguments, status in (
        (["in.glb", "--check", "--max-error", "1"], 1),
        (["broken.fbx", "-o", "x.glb"], 2),
        (["--colour"], 2),
    ):
        done = run(*command, *arguments, cwd=folder, **settings)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stdout + done.stderr
