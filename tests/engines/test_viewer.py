"""The page that `./dev view` serves."""

import re
import shutil
import signal
import subprocess
import sys
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from PIL import Image

import assets
from engine_tools import node
from gltf_files import built
from package import ROOT


@pytest.mark.parametrize("own_model", [False, True])
def test_three_pictures_follow_one_camera(tmp_path, own_model):
    model = [built(tmp_path / "tree.gltf", assets.tree)] if own_model else []
    command = [sys.executable, ROOT / "viewer" / "serve.py", *model, "--quality", "fast"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(m[0] for line in server.stdout if (m := re.search(r"http://127\S+", line)))
            files = tmp_path / "before.png", tmp_path / "after.png"
            captions = node("visit", shutil.which("chromium"), url, *files)
            with pytest.raises(HTTPError, match="404"):
                build_opener(ProxyHandler({})).open(f"{url}serve.py")
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
    errors = [float(re.search(r"([\d.]+)%", caption)[1]) for caption in captions]
    assert errors[0] > errors[1] > errors[2]
    before, after = (np.hsplit(np.array(Image.open(f).convert("RGB"), int)[:420], 3) for f in files)
    assert all(np.abs(old - new).mean() > 2 for old, new in zip(before, after, strict=True))
    from_view_orders = [np.abs(picture - after[2]).mean() for picture in after]
    assert from_view_orders[0] > from_view_orders[1] > 0
