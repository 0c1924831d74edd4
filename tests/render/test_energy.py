"""Under an even sky, our renderer reflects the integral of our own BRDF."""

import numpy as np
import pytest

from btfrender.render.camera import Camera
from btfrender.render.environment import environment_of
from btfrender.render.meshes.files import open_mesh
from btfrender.render.offscreen import studio
from btfrender.render.scene import Scene
from tests.render import furnace


@pytest.mark.parametrize("theta", furnace.THETAS)
def test_metals_and_dielectrics_of_each_roughness_add_up(opengl, furnace_chart, theta):
    with studio(furnace_chart, open_mesh("plane", furnace_chart.size)) as set_up:
        skies = (environment_of(np.full((16, 32, 3), one, np.float32), 32) for one in furnace.RADIANCES)
        pictures = [set_up.picture(Scene(Camera(theta), (), sky), (96, 96), 1, linear=True) for sky in skies]
    furnace.assert_adds_up(furnace_chart, theta, pictures, **furnace.desktop_camera(96))
