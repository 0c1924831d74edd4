import numpy as np
import pytest

import btfrender
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import measure
from tests.support import LIGHTS, VIEWS, quick_fit


@pytest.fixture(scope="session")
def plaster(once):
    """A near-Lambertian material: terracotta with a low relief and a faint, broad gloss."""
    stone = surfaces.granite(48, np.random.default_rng(0))
    albedo = (0.7 + 0.6 * stone.albedo) * np.float32([0.55, 0.3, 0.16])
    surface = surfaces.SimulatedSurface(0.5 * stone.height, albedo, 0.02, 0.6)
    return once("plaster", lambda: btfrender.bake(quick_fit(measure(surface, VIEWS, LIGHTS), "measured")))
