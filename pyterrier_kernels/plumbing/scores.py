"""Putting scores on a common scale."""

import numpy as np


def standardise(scores: np.ndarray) -> np.ndarray:
    """Scores with mean 0 and deviation 1 along the first axis. Equal scores become 0.

    >>> standardise(np.array([-1000.0, -1001.0]))
    array([ 1., -1.])
    """
    scaled = scores / np.maximum(np.abs(scores).max(axis=0), np.finfo(float).tiny)  # so that squares stay finite
    centred = scaled - scaled.mean(axis=0)
    deviation = np.sqrt((centred**2).mean(axis=0))
    return np.divide(centred, deviation, out=np.zeros_like(centred), where=deviation > 1e-12)
