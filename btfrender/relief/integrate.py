"""From slopes to heights. p = ∂z/∂x to the right and q = ∂z/∂y up the image."""

import numpy as np
import scipy

from ..numerics.arrays import STATISTIC_TEXELS, Array, stratified_indices
from ..numerics.poisson import screened_poisson
from ..runtime.parallel import free_cores

_ANCHOR = 0.02  # Divides a surface's detail from its broad shape, at a wavelength of about 44 texels.
_LEAST_ANCHOR = 1e-7  # It only keeps the mean height from being a division by zero.
_TOLERANCE = 1e-5  # of conjugate gradients
_MOST_ITERATIONS = 300  # of conjugate gradients, which bounds the time on a mask with long, thin parts
_LARGEST_LOW_FREQUENCY_GAIN = 2  # A weave has almost no low-frequency power, and must not be given any.


def integrate(p: Array, q: Array, mask: Array | None = None) -> Array:
    """Integrate slopes p and q (H, W) to the nearest height field, in texels and with zero mean.

    Slopes outside `mask` are ignored, and the height there is zero.
    """
    p = np.asarray(p, np.float32)
    q = np.asarray(q, np.float32)
    with scipy.fft.set_workers(free_cores()):
        return _frankot_chellappa(p, q) if mask is None or mask.all() else _within_mask(p, q, mask)


def _frequencies(shape: tuple[int, ...]) -> tuple[Array, Array]:
    down, right = (np.arange(length, dtype=np.float32) * np.float32(np.pi / length) for length in shape)
    return down[:, None], right


def _frankot_chellappa(p: Array, q: Array) -> Array:
    """Project slopes on the integrable fields (Frankot and Chellappa 1988).

    The basis is the cosine's and not Fourier's, since a sample does not wrap.
    """
    down, right = _frequencies(p.shape)
    # A mean slope is a step in the mirrored field, which would ring. It is integrated apart.
    mean_p = p.mean(dtype=np.float64).item()
    mean_q = q.mean(dtype=np.float64).item()
    spectrum = np.zeros(p.shape, np.float32)
    spectrum[:, 1:] -= scipy.fft.dct(scipy.fft.dst(p - mean_p, axis=1), axis=0, overwrite_x=True)[:, :-1] * right[1:]
    spectrum[1:] += scipy.fft.dct(scipy.fft.dst(q - mean_q, axis=0), axis=1, overwrite_x=True)[:-1] * down[1:]
    spectrum /= np.maximum(down**2 + right**2, 1e-20)
    height = scipy.fft.idctn(spectrum, overwrite_x=True)
    rows, columns = (np.arange(length, dtype=np.float32) - (length - 1) / 2 for length in p.shape)
    height += mean_p * columns - mean_q * rows[:, None]
    return height


def _within_mask(p: Array, q: Array, mask: Array) -> Array:
    """Solve the Poisson equation inside a mask by conjugate gradients, preconditioned by the cosine transform."""
    from scipy.sparse.linalg import LinearOperator, cg

    across = mask[:, 1:] & mask[:, :-1]
    along = mask[1:] & mask[:-1]
    down, right = _frequencies(p.shape)
    laplacian = 4 - 2 * np.cos(down.astype(np.float64)) - 2 * np.cos(right.astype(np.float64))
    laplacian[0, 0] = 1

    def divergence(dx: Array, dy: Array) -> Array:
        total = np.diff(dx * across, axis=1, prepend=0, append=0) + np.diff(dy * along, axis=0, prepend=0, append=0)
        return -total.ravel()

    def apply(flat: Array) -> Array:
        z = flat.reshape(p.shape)
        return divergence(np.diff(z, axis=1), np.diff(z, axis=0))

    def precondition(flat: Array) -> Array:
        return scipy.fft.idctn(scipy.fft.dctn(flat.reshape(p.shape)) / laplacian).ravel()

    system, inverse = (LinearOperator((p.size, p.size), each, dtype=np.float64) for each in (apply, precondition))
    target = divergence((p[:, 1:] + p[:, :-1]) / 2, -(q[1:] + q[:-1]) / 2)
    height = cg(system, target, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS, M=inverse)[0].reshape(p.shape)
    return np.where(mask, height - height[mask].mean(), 0).astype(np.float32)


def blend_on_torus(height: Array, right: Array, down: Array) -> Array:
    """Solve for one wrapping surface, from a height and forward differences that may disagree with it.

    The result follows `right` and `down` in its detail, and `height` in its broad shape.
    """
    target = _ANCHOR * height
    target -= right
    target += np.roll(right, 1, axis=1)
    target -= down
    target += np.roll(down, 1, axis=0)
    return screened_poisson(target, _ANCHOR)


def closed_on_torus(height: Array) -> Array:
    """Remove the steps between a surface's opposite edges, by the least change in its slopes (after Moisan 2011).

    Each seam gets the mean of the slopes on its two sides.
    """
    excess = np.zeros_like(height)
    for surface, target in ((height, excess), (height.T, excess.T)):
        if len(surface) > 1:
            step = surface[0] - surface[-1] - (surface[1] - surface[0] + surface[-1] - surface[-2]) / 2
            target[0] += step
            target[-1] -= step
    return height - screened_poisson(excess, _LEAST_ANCHOR)


def with_variance(height: Array, variance: float) -> Array:
    """Raise a wrapping surface's variance towards a target by amplifying only its low frequencies.

    Its slopes hardly change, as they would if the whole height were scaled.
    """
    broad = screened_poisson(_ANCHOR * (height - height.mean()), _ANCHOR)
    some = stratified_indices(height.size, STATISTIC_TEXELS)
    (own, shared), (_, added) = np.cov(height.ravel()[some], broad.ravel()[some], bias=True)
    gain = (np.sqrt(shared**2 + added * max(variance - own, 0)) - shared) / (added + 1e-20)
    broad *= min(float(gain), _LARGEST_LOW_FREQUENCY_GAIN)
    broad += height
    return broad
