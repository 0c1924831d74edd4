"""The speed and memory of baking, and the speed of each texture model."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

import btfrender
from btfrender.models import auto
from btfrender.models.channel_stack import ChannelStack
from btfrender.models.fields import control_field
from btfrender.numerics import colour
from btfrender.runtime.parallel import serial_blas
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import simulate

from .measure import SCRATCH, cli, figure, ratio, seconds, seconds_on_one_core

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
    rng = np.random.default_rng(0)

    def plain() -> None:
        for _ in range(16):
            fft.irfft2(rng.standard_normal((2048, 2050), np.float32).view(np.complex64))

    ours = seconds(lambda: btfrender.bake(model, 2048))
    ratio("Bake of 16 planes at 2048² / noise and 16 inverse FFTs", ours, seconds(plain), 3)
    ratio("  one core / two", seconds_on_one_core(lambda: btfrender.bake(model, 2048)), ours, least=1.6)
    ratio("Bake at ten times the texels: time", ours, seconds(lambda: btfrender.bake(model, 648)), 10)
    veins = np.exp(-((surfaces.noise(256, rng, 12) / 0.2) ** 2))
    ratio(
        "  with graph cuts",
        *(seconds(lambda: btfrender.synthesize(veins, "quilting", side), 1) for side in (2048, 648)),
        10,
    )
    model.save(SCRATCH / "gmrf.btfm")
    btfrender.fit(capture, "quilting").save(SCRATCH / "quilting.btfm")

    def run(name: str, side: int) -> tuple[float, float]:
        return cli("bake", SCRATCH / f"{name}.btfm", "-o", SCRATCH / "bake.btfb", "--size", side)

    ratio("Bake at ten times the texels: memory", run("gmrf", 2048)[1], run("gmrf", 648)[1], 10)
    for name in ("gmrf", "quilting"):
        elapsed, peak = run(name, 8192)
        output = (SCRATCH / "bake.btfb").stat().st_size / 1e9
        figure(f"Bake at 8192², {name}: peak memory", peak, "GB", 2 * output + 1, note=f"{elapsed:.0f} s")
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
    exhaustive = source().fit("quilting", {"patch": 24, "overlap": 1 / 3, "passes": 0}, 0)
    times = (seconds(lambda: one.array((384, 384), 0)) for one in (exhaustive, textures["hdp-hmm"]))
    ratio("Quilting / hdp-hmm, synthesis with 24² patches", *times, least=25)
