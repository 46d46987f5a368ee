import importlib
import os
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
sys.path[:0] = [str(TESTS / "support"), str(TESTS.parent / "benchmarks")]
importlib.import_module("package")


@pytest.fixture(scope="session")
def extension():
    importlib.import_module("bpy")
    package = sys.modules["transparency_sort"]
    package.register()
    yield package
    package.unregister()


@pytest.fixture
def scene(extension):
    """An empty scene in real Blender, with the extension registered."""
    importlib.import_module("models").clear_scene()
    return sys.modules["bpy"].context.scene


def pytest_collection_modifyitems(items):
    """TEST_SHARD=1/2 runs every second test, as pytest-xdist cannot start Blender's executable."""
    number, count = map(int, os.environ.get("TEST_SHARD", "1/1").split("/"))
    items[:] = items[number - 1 :: count]


def pytest_sessionfinish(session, exitstatus):
    session.config.final_status = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    """The 4.2 wheel crashes at exit after a glTF export, which would hide the status."""
    bpy = sys.modules.get("bpy")
    if bpy and not bpy.app.binary_path and hasattr(config, "final_status"):
        sys.stdout.flush()
        os._exit(config.final_status)
