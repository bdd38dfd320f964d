"""Rotate and filter series of gradient tensors."""

import numpy as np
import scipy.signal

from gravdist.arrays import Array, Mask, rotate_tensor
from gravdist.schema import to_components, to_tensor

_FILTER_ORDER = 4


def rotate_components(rotation: Array, components: Array) -> Array:
    """R V Rᵀ for tensors (N, 6). One missing component leaves the whole tensor missing."""
    # Newton's step takes out what rounding has added to a chain of rotations.
    rotation = rotation - rotation @ (rotation.swapaxes(1, 2) @ rotation - np.eye(3)) / 2
    return to_components(rotate_tensor(rotation, to_tensor(components)))


def rotate_sigmas(rotation: Array, sigmas: Array) -> Array:
    """The standard deviations (N, 6) after `rotate_components`, of components that are independent before."""
    slopes = (to_components(rotate_tensor(rotation, to_tensor(one))) for one in np.eye(6))
    return np.sqrt(sum((slope * sigmas[:, [k]]) ** 2 for k, slope in enumerate(slopes)))


def short_wavelengths(seconds: Array, values: Array, cutoff: float) -> Array:
    """`values` (N,) without the frequencies below `cutoff` Hz, and with no shift in phase. NaN stays."""
    known: Mask = np.isfinite(values)
    result = np.where(known, 0.0, np.nan)
    if known.sum() > 1:
        seconds, step = seconds[known], np.median(np.diff(seconds))
        even = np.arange(seconds[0], seconds[-1] + step, step)
        sections = scipy.signal.butter(_FILTER_ORDER, cutoff, fs=1 / step, output="sos")
        padding = min(len(even) - 1, round(8 / (cutoff * step)))
        slow = scipy.signal.sosfiltfilt(sections, np.interp(even, seconds, values[known]), padlen=padding)
        result[known] = values[known] - np.interp(seconds, even, slow)
    return result
