"""The speed and memory of baking, and the speed of each texture model."""

from dataclasses import replace
from functools import partial

import numpy as np

import btfrender
from btfrender.models import auto
from btfrender.models.channel_stack import ChannelStack
from btfrender.models.fields import control_field
from btfrender.numerics import colour
from btfrender.runtime.parallel import serial_blas
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import simulate

from .measure import SCRATCH, cli, figure, ratio, seconds

# model: seconds to fit, the side to synthesize, and seconds for that
_TARGETS = {
    **dict.fromkeys(("gmrf", "car", "car3d"), (1, 1024, 0.5)),
    **dict.fromkeys(("bernoulli-mixture", "discrete-mixture", "gaussian-mixture", "mixture-sampling"), (30, 512, 10)),
    "compound": (3, 1024, 5),
    "hdp-hmm": (10, 384, 0.1),
    "quilting": (None, 1024, None),
}


def bake() -> None:
    capture = simulate("granite")
    model = btfrender.fit(capture, "gmrf")
    model.save(SCRATCH / "gmrf.btfm")
    btfrender.fit(capture, "quilting").save(SCRATCH / "quilting.btfm")

    def run(name: str, side: int) -> tuple[float, float]:
        return cli("bake", SCRATCH / f"{name}.btfm", "-o", SCRATCH / "bake.btfb", "--size", side, repeats=2)

    for name in ("gmrf", "quilting"):
        (small, small_peak), (large, peak) = run(name, 1024), run(name, 16384)
        ratio(f"{name}: a bake of 16384² / one of 1024², seconds", large, small, 10)
        ratio("  peak gigabytes", peak, small_peak, 2)
    (SCRATCH / "bake.btfb").unlink()


@serial_blas()
def models() -> None:
    image = np.moveaxis(colour.encode(surfaces.rust(256, np.random.default_rng(0)).albedo), -1, 0)
    source = partial(ChannelStack, image, np.ones(3), colours=1)
    textures = {}
    for name, (fit_target, side, target) in _TARGETS.items():
        fitting = seconds(lambda: textures.update({name: source().fit(name, {}, 0)}), 1)
        figure(f"{name}: fit to 256² of simulated rust", fitting, "s", fit_target)
        figure(f"  synthesis of {side}²", seconds(lambda: textures[name].array((side, side), 0), 2), "s", target)
    figure("auto: fit", seconds(lambda: auto.choose(source(), "look", 0), 2), "s", 5)

    control = textures["compound"].fitted.control
    for name, field in (("before swaps", replace(control, rounds=0)), ("after swaps", control)):
        classes = field.draw((1024, 1024), np.random.default_rng(0))
        sizes = control_field.size_histograms(classes, len(control.shares), wraps=True)
        error = control_field.histogram_error(sizes, control.sizes * classes.size)
        figure(f"compound: size histograms' error {name}", 100 * error, "%", 5 if field is control else None)
