"""A triangle is called solid only if no sample of its texture can be see-through."""

import numpy as np
import pytest

from transparency_sort.picture.alpha import SOLID, Texels
from transparency_sort.picture.solid import has_solid_texels, solid_triangles
from transparency_sort.picture.textures import Footprints, Image, Texture

WRAPS = "REPEAT", "MIRROR", "EXTEND"


def texture_of(alpha, **sampling):
    pixels = np.zeros((*alpha.shape, 4), np.uint8)
    pixels[..., 3] = alpha
    return Texture(image=Image("Test", lambda: pixels), **sampling)


def corners_for(uv, size, texels_a_pixel):
    """Triangles on which the texture lies unstretched."""
    return np.pad(uv * size[::-1] / texels_a_pixel, ((0, 0), (0, 0), (0, 1)))


def least_alpha(texture, uv, step):
    """By the picture's own sampler, on a grid that is much finer than the texels."""
    grid = np.array([(a, b, 60 - a - b) for a in range(61) for b in range(61 - a)]) / 60
    at = np.einsum("sc,tck->kts", grid, uv).reshape(2, -1).astype(np.float32)
    across = np.zeros_like(at) + np.array([[step], [0]], np.float32)
    alpha = texture.sample(Footprints(at, across, 0 * across), range(3, 4), is_colour=False)
    return alpha.reshape(len(uv), -1).min(axis=1)


@pytest.mark.parametrize("seed", range(9))
def test_solid_triangles_agree_with_dense_samples(seed):
    random = np.random.default_rng(seed)
    alpha = np.where(random.random((32, 64)) < 0.004, 0, 255)
    wraps = WRAPS[seed % 3], WRAPS[seed // 3]
    texture = texture_of(alpha, wraps=wraps, smooth_when_enlarged=seed != 4)
    uv = random.uniform(-2, 3, (150, 1, 2)) + random.normal(0, 0.08, (150, 3, 2))
    uv[:10, 1:] = uv[:10, :1]  # all on one point of the texture
    for texels_a_pixel in 0.5, 1.9:
        is_solid = solid_triangles(texture, uv, corners_for(uv, alpha.shape, texels_a_pixel))
        least = least_alpha(texture, uv, 0)
        least[10:] = np.minimum(least[10:], least_alpha(texture, uv[10:], texels_a_pixel / 64))
        assert is_solid.sum() > 20 and (least[is_solid] >= SOLID).all()
        assert np.count_nonzero(~is_solid & (least > 0.9999)) <= 15, "and few are passed over"


def test_one_clear_texel_in_a_large_image_is_found():
    alpha = np.full((4, 4100), 255)
    alpha[1, 2001] = 0
    uv = np.array([[(0, 0), (0.4, 0), (0, 1)], [(0, 0), (1, 0), (0.5, 1)]], float)
    found = solid_triangles(texture_of(alpha), uv, corners_for(uv, alpha.shape, 1))
    assert found.tolist() == [True, False]


def test_a_thin_strand_is_not_solid_from_afar():
    alpha = np.zeros((256, 256))
    alpha[:, 100:106] = 255
    uv = np.array([[(102, 0), (104, 0), (103, 256)]]) / 256

    def is_solid(texels_a_pixel, **sampling):
        corners = corners_for(uv, alpha.shape, texels_a_pixel)
        return solid_triangles(texture_of(alpha, **sampling), uv, corners)[0]

    assert is_solid(1) and not is_solid(8) and is_solid(8, has_mipmaps=False)


def test_solid_texels_count_only_where_triangles_show_them():
    alpha = np.full((16, 16), 200)
    alpha[12:, 12:] = 255
    texture = texture_of(alpha, wraps=("EXTEND", "EXTEND"))
    lower = np.array([[(0, 0), (1, 0), (0, 1)]], float)
    assert has_solid_texels(texture, None) and has_solid_texels(texture, 1 - lower)
    assert not has_solid_texels(texture, lower)


def test_wild_coordinates_are_not_solid():
    uv = np.array([[(0, 0), (value, 0), (0, 0.1)] for value in (np.nan, np.inf, 1e30, 500.0)])
    texture = texture_of(np.array([[255, 255, 255, 0]]))
    assert not solid_triangles(texture, uv, np.ones((4, 3, 3))).any()


@pytest.mark.parametrize("seed", range(12))
def test_marked_texels_are_found_in_exactly_the_boxes_that_hold_one(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.choice([1, 2, 37, 64, 129, 300], 2)
    marked = random.random((rows, columns)) < 3 / (rows * columns)
    left, right = np.sort(random.integers(0, columns + 1, (2, 500)), axis=0)
    top, end = np.sort(random.integers(0, rows + 1, (2, 500)), axis=0)
    expected = [marked[c:d, a:b].any() for a, b, c, d in zip(left, right, top, end, strict=True)]
    for texels in Texels.of(marked), Texels.of(~marked).inverted():
        assert texels.are_in(left, right, top, end).tolist() == expected
