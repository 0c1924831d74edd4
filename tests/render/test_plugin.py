import subprocess
import sys

import moderngl
import numpy as np
import pytest

from btfrender import GpuMaterial, GraphicsError, InputError
from btfrender.render.context import offscreen_context
from btfrender.render.glsl import compose
from tests.support import ROOT, picture, psnr

pytestmark = pytest.mark.usefixtures("opengl")
MAIN = """in vec2 screen; out vec4 colour;
void main() {
    vec3 view = vec3(0.0, 0.0, 1.0), light = normalize(vec3(1.0, 0.0, 1.0));
    colour = vec4(a_shade(screen, view, light).r, b_shade(screen * a_size / b_size, view, light).g, 0.0, 1.0);
}"""


def test_two_materials_in_a_hosts_program_leave_its_state_alone(material, bump):
    from OpenGL import GL

    def state():
        switches = [GL.glIsEnabled(flag) for flag in (GL.GL_BLEND, GL.GL_CULL_FACE, GL.GL_DEPTH_TEST)]
        GL.glActiveTexture(GL.GL_TEXTURE0)
        names = (GL.GL_DRAW_FRAMEBUFFER_BINDING, GL.GL_TEXTURE_BINDING_2D, GL.GL_VIEWPORT)
        return switches, [np.ravel(GL.glGetIntegerv(name)).tolist() for name in names]

    with offscreen_context() as context:
        target = context.simple_framebuffer(material.size, dtype="f4")
        target.use()
        context.enable(moderngl.CULL_FACE)
        (own := context.texture((1, 1), 4)).use(0)
        before = state()
        with GpuMaterial(context, material) as first, GpuMaterial(context, bump) as second:
            head = "#version 330 core\n"
            program = context.program(head + compose("screen.vert"), head + first.glsl("a") + second.glsl("b") + MAIN)
            assert second.bind(program, "b", unit=first.bind(program, "a", unit=1)) == 7
            assert state() == before
            context.vertex_array(program, []).render(vertices=3)
            with pytest.raises(InputError, match="no material named 'btf'"):
                first.bind(program)
        drawn = np.frombuffer(target.read(dtype="f4"), np.float32).reshape(80, 96, 3)[::-1]
        assert psnr(drawn[..., 0], material.relight((0, 0), (45, 0))[..., 0]) > 80
        assert psnr(drawn[16:, :64, 1], bump.relight((0, 0), (45, 0))[..., 1]) > 80
        assert [name for name in range(1, 30) if GL.glIsTexture(name)] == [own.glo]
        with pytest.raises(GraphicsError, match="released"):
            first.bind(program, "a")


def test_a_material_too_large_for_the_gpu_is_refused_with_advice(material):
    with offscreen_context() as context:
        context.info["GL_MAX_TEXTURE_SIZE"] = 64
        with pytest.raises(InputError, match=r"too large for this GPU.*--size"):
            GpuMaterial(context, material)


@pytest.mark.parametrize(("script", "count"), [("host.py", 1), ("two_materials.py", 2)])
@pytest.mark.slow
def test_examples(material_file, tmp_path, script, count):
    subprocess.run(
        [sys.executable, ROOT / "examples" / script, *[material_file] * count, tmp_path / "a.png"], check=True
    )
    for part in np.vsplit(picture(tmp_path / "a.png"), 2):
        assert part.mean() > 25 and np.abs(np.diff(part.astype(int), axis=1)).mean() > 0.5
