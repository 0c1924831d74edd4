"""The shader of a material with a layout: against its twin, close up, and in the distance."""

from dataclasses import replace

import numpy as np
import pytest

import btfrender
from btfrender.material.compression import CompressedPlanes
from btfrender.numerics.directions import to_vectors
from btfrender.pipeline.bake.bake import bake_model
from btfrender.render.context import offscreen_context
from btfrender.render.glsl import DESKTOP, compose
from btfrender.shading.layout import WHOLE
from tests.support import correlation, psnr, with_layout

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("opengl")]
VIEW, LIGHT = (35, 40), (65, 130)


def drawn(material, zoom=1.0, corner=(0, 0), side=None, value=None, **options):
    """Draw the flat tile from the texel at `corner`, with `zoom` pixels to a texel."""
    size = (side, side) if side else material.size
    view, light = (f"vec3{tuple(to_vectors(one).tolist())}" for one in (VIEW, LIGHT))
    main = f"""out vec4 colour;
    void main() {{
        vec2 uv = (gl_FragCoord.xy / {zoom:f} + vec2{corner}) / btf_size * vec2(1, -1);
        colour = vec4({value or f"btf_shade(uv, {view}, {light})"}, 1.0);
    }}"""
    with offscreen_context() as context, btfrender.GpuMaterial(context, material) as gpu:
        gpu.bind(program := context.program(DESKTOP + compose("screen.vert"), DESKTOP + gpu.glsl(**options) + main))
        (target := context.simple_framebuffer(size, dtype="f4")).use()
        context.vertex_array(program, []).render(vertices=3)
        return np.frombuffer(target.read(dtype="f4"), np.float32).reshape(*size[::-1], 3)


@pytest.fixture(scope="module")
def quilted(fitted):
    return btfrender.bake(fitted("quilting"), (301, 258))


@pytest.fixture(scope="module")
def endless(fitted, once):
    return once("endless", lambda: bake_model(fitted("quilting"), 1024, endless=True))


@pytest.mark.parametrize(
    "kind", ["whole", "wang", "boards", "upright boards", "views", "no BRDF", "half", "compressed"]
)
def test_the_shader_matches_its_twin(quilted, material, fitted, kind):
    boards = with_layout(material, boards=True)
    laid = {
        "whole": lambda: quilted,
        "wang": lambda: with_layout(material),
        "boards": lambda: boards,
        "upright boards": lambda: replace(
            boards, layout=replace(boards.layout, boards=replace(boards.layout.boards, upright=True))
        ),
        "views": lambda: btfrender.bake(fitted("quilting", "views"), 160),
        "no BRDF": lambda: btfrender.bake(fitted("quilting", "joint", "none"), 160),
        "half": quilted.at_half_resolution,
        "compressed": lambda: CompressedPlanes.of(quilted, "bc").as_drawn(),
    }[kind]()
    # The twin enlarges a reduced atlas before its parallax, and so filters it twice.
    assert laid.layout and psnr(drawn(laid), laid.relight(VIEW, LIGHT)) > (40 if kind == "half" else 45)


def test_displacement_has_the_twins_height(quilted, material):
    for laid in (quilted, with_layout(material, boards=True)):
        height = drawn(laid, value="vec3(btf_height(uv, 1.0))")[..., 0]
        assert np.abs(height - laid.height_in(WHOLE)).max() < 0.03 * np.ptp(height)


@pytest.mark.parametrize("relief", ["bump", "parallax"])
def test_close_up_no_cut_is_sharper_than_the_samples_own_texels(quilted, endless, relief):
    def sharpest(material, corner):
        codes = np.sqrt(drawn(material, 8, corner, 600, relief=relief)[..., 1])
        return max(np.quantile(np.abs(np.diff(codes, axis=axis)), 0.999) for axis in (0, 1))

    own = sharpest(quilted.atlas, (10, 10))
    assert sharpest(quilted, (260, 220)) < 1.2 * own and sharpest(endless, (470, 470)) < 1.2 * own


@pytest.mark.parametrize("texels", [4, 16])
def test_in_the_distance_it_is_as_bright_and_as_steady_as_the_expanded_tile(endless, texels):
    def mean_and_shimmer(material):
        first, second = (drawn(material, 1 / texels, (shift * texels,) * 2, 1024 // texels) for shift in (0, 0.25))
        return first.mean(), np.sqrt(np.mean((first - second) ** 2))

    (mean, shimmer), (true_mean, true_shimmer) = map(mean_and_shimmer, (endless, endless.cropped(WHOLE)))
    assert mean == pytest.approx(drawn(endless.atlas, 1 / texels, side=24).mean(), rel=0.02)
    assert mean == pytest.approx(true_mean, rel=0.04) and shimmer < 2 * true_shimmer


def test_hex_tiling_ends_the_repetition_of_wang_tiles_and_of_boards_without_hexagons(endless, material):
    for laid, zoom in ((endless, 0.25), (with_layout(material, boards=True), 1)):
        width = round(zoom * laid.size[0])
        plain, varied = (drawn(laid, zoom, side=2 * width, hex_tiling=one)[..., 1] for one in (False, True))
        assert correlation(plain[:, :width], plain[:, width:]) > 0.99
        assert correlation(*(np.diff(one, axis=1) for one in np.hsplit(varied, 2))) < 0.5
        assert np.isclose(plain, varied, atol=0.01)[:70, :width].mean() > 0.2  # Hexagons would show other parts here.
