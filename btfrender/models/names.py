"""The texture models' names alone, for `--help`, which must not wait for NumPy. A test holds them to `registry`."""

NAMES = (
    "measured",
    "tile",
    "gmrf",
    "car",
    "car3d",
    "discrete-mixture",
    "bernoulli-mixture",
    "gaussian-mixture",
    "mixture-sampling",
    "compound",
    "hdp-hmm",
    "quilting",
    "stripes",
)
