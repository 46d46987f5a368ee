"""Names in any script, large textures, and the true cause of what goes wrong with them."""

import errno
import io
import os
import struct
import unicodedata
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from PIL import Image

import written
from fbx_files import CARDS, LEAF, simple
from gltf_files import built, job, png, png_of, report_of
from gltf_kinds import uv
from transparency_sort.formats import image_decoders

NAMES = [
    "葉\u3000緑",
    "no\u00a0break",
    "می\u200cخواهم",
    "👩\u200d🦰",
    "\u200fעלה",
    "soft\u00adhyphen",
]


def with_texture(folder, uri):
    def make(file):
        material = file.material(pbr={"baseColorTexture": file.texture(uri=uri)})
        file.node(file.primitive(None, material, TEXCOORD_0=uv))

    return built(folder / "in.glb", make)


@pytest.mark.parametrize("spell", [str, quote])
@pytest.mark.parametrize("name", [*NAMES, unicodedata.normalize("NFD", "Blüte")])
def test_a_gltf_finds_and_keeps_a_texture_of_any_name(tmp_path, name, spell):
    (tmp_path / f"{name}.png").write_bytes(png(LEAF))
    source = with_texture(tmp_path, spell(unicodedata.normalize("NFC", f"{name}.png")))
    (file,) = report_of(tmp_path, source, "-o", tmp_path / "out.glb")["files"]
    assert not file["is_estimate"] and png(LEAF) in (tmp_path / "out.glb").read_bytes()


@pytest.mark.parametrize("name", NAMES)
def test_so_does_an_fbx(tmp_path, name):
    (tmp_path / f"{name}.png").write_bytes(png(LEAF))
    source = simple(tmp_path / "in.fbx", CARDS, {}, DiffuseColor=f"{name}.png")
    (file,) = report_of(tmp_path, source, "-o", tmp_path / "far" / "out.fbx")["files"]
    assert "order" in file["remedies"]
    assert f"../{name}.png".encode() in (tmp_path / "far" / "out.fbx").read_bytes()


@pytest.mark.parametrize("uri", [f"{NAMES[0]}.png", "line%0Abreak.png", "ftp:leaf.png"])
def test_a_lost_image_is_named(tmp_path, uri, capsys):
    assert job(with_texture(tmp_path, uri), "-o", tmp_path / "out.glb") == 0
    assert f"The texture '{uri}' is" in "".join(capsys.readouterr())
    assert written.Gltf(tmp_path / "out.glb").json["images"] == [{"uri": uri}]


def black_png(width, height, rows):
    return png_of(struct.pack(">IIBBBBB", width, height, 1, 0, 0, 0, 0), [bytes(width // 8)] * rows)


def test_a_16k_texture_is_read_and_pillows_own_limit_stays():
    usual = Image.MAX_IMAGE_PIXELS
    pixels = image_decoders.with_pillow(black_png(16384, 16384, 16384))
    assert pixels.shape == (16384, 16384, 4) and pixels[-1, -1].tolist() == [0, 0, 0, 255]
    assert usual == Image.MAX_IMAGE_PIXELS


def avif():
    Image.fromarray(LEAF.astype(np.uint8)).save(content := io.BytesIO(), "AVIF")
    return content.getvalue()


def out_of_memory(*_):
    raise MemoryError


@pytest.mark.parametrize(
    ("content", "patch", "words"),
    [
        (None, {}, "it is missing"),
        (png(LEAF)[:40], {}, "it is damaged"),
        (black_png(32768, 32768, 1), {}, "more texels than 32,768 by 16,384"),
        (png(LEAF), {"_decoded": out_of_memory}, "not enough memory"),
        (
            b"\xabKTX 20\xbb",
            {"can_import": lambda _: False},
            "KTX2. That needs the package 'opengl",
        ),
        (avif(), {"can_import": lambda _: False}, "AVIF. That needs the package 'pillow'"),
    ],
    ids=range(6),
)
def test_the_note_on_a_texture_gives_the_true_cause(tmp_path, monkeypatch, content, patch, words):
    if content:
        (tmp_path / "leaf").write_bytes(content)
    for name, value in patch.items():
        monkeypatch.setattr(image_decoders, name, value)
    (file,) = report_of(tmp_path, with_texture(tmp_path, "leaf"), "--check")["files"]
    assert file["is_estimate"] and "'leaf'" in file["notes"][0] and words in file["notes"][0]


def test_an_avif_texture_stays_out_of_an_atlas(tmp_path):
    def make(file):
        textures = file.texture(uri="leaf.avif"), file.texture(LEAF)
        materials = (file.material(pbr={"baseColorTexture": own}) for own in textures)
        file.node(*(file.primitive(None, m, TEXCOORD_0=lambda p: uv(p) % 1) for m in materials))

    (tmp_path / "leaf.avif").write_bytes(avif())
    source, output = built(tmp_path / "in.glb", make), tmp_path / "out.glb"
    (file,) = report_of(tmp_path, source, "-o", output, "--merge-materials")["files"]
    assert avif() in output.read_bytes() and any("KTX2 or AVIF" in own for own in file["notes"])


@pytest.mark.parametrize("make", [built, simple])
def test_a_full_disk_gets_advice_that_fits(tmp_path, monkeypatch, capsys, make):
    source = make(tmp_path / ("in.glb" if make is built else "in.fbx"))
    usual = Path.open

    def open_on_a_full_disk(path, mode="r", *rest, **settings):
        if "w" in mode:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return usual(path, mode, *rest, **settings)

    monkeypatch.setattr(Path, "open", open_on_a_full_disk)
    assert job(source, "-o", source.with_stem("out")) == 2
    assert "Free some space" in (said := capsys.readouterr().err) and "Close it" not in said
    assert list(tmp_path.iterdir()) == [source]
