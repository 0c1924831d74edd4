"""Compiling the largest kernels of a first fit in a second process, while the first reads the photographs.

numba compiles on one core. The fit finds these kernels in the cache on disk, or waits there for them.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..models.channel_stack import ChannelStack
from ..runtime.parallel import free_cores
from ..shading import lobe_table
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import shade
from ..solver.joint_equations import joint_equations
from ..solver.normal_equations import Observations
from ..solver.texels import Prior, is_compiled, refine

_NOISE_SIDE = 32  # of a sample to quilt


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Compile beside this block, if nothing has been fitted on this machine yet and there is a core to spare."""
    if free_cores() == 1 or is_compiled():
        yield
        return
    silent = subprocess.DEVNULL  # If it fails, the fit compiles for itself. -P keeps the user's folder off the path.
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=silent, stdout=silent, stderr=silent) as helper:
        try:
            yield
        finally:
            helper.kill()


def warm_up() -> None:
    """Call the kernels on next to nothing, in the order in which a fit needs them."""
    parameters = np.ascontiguousarray(model.DEFAULTS[:, None])
    above, one = np.array([[0, 0, 1]], np.float32), np.ones((1, 1), np.float32)
    photograph = Observations(np.ones((1, 3, 1), np.float32), above, above, np.zeros(1, np.int64), one, one)
    refine(
        parameters, lobe_table.NEUTRAL, photograph, Prior(np.array([model.RED]), parameters, one[0]), outlier=1, steps=1
    )
    joint_equations(parameters, lobe_table.NEUTRAL, (), photograph, np.array([model.RED]), outlier=1)
    shade(parameters, lobe_table.NEUTRAL, above[0], above)
    noise = np.random.default_rng(0).random((1, _NOISE_SIDE, _NOISE_SIDE), np.float32)
    ChannelStack(noise, one[0]).fit("quilting", {"passes": 0}, 0).array(noise.shape[1:], 0)


if __name__ == "__main__":
    warm_up()
