"""Array types and the few reductions that every stage uses."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def ratio(top: Any, bottom: Any, undefined: float = np.nan) -> Array:
    """``top / bottom``, with ``undefined`` where the bottom is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(top, dtype=float), np.asarray(bottom, dtype=float))
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, undefined), where=bottom != 0))


def band(draws: Array, level: float) -> Array:
    """The central interval of the draws along the first axis, as (lower, upper)."""
    return np.asarray(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0))


def lag_correlation(values: Array) -> float:
    """First-order autocorrelation about the mean. Pairs with a missing value are left out."""
    centred = values - np.nanmean(values)
    return float(ratio(np.nansum(centred[1:] * centred[:-1]), np.nansum(centred**2), 0.0))


def collinear_columns(gram: Array, tolerance: float = 1e-11) -> list[int]:
    """The first set of columns that are linearly dependent, from their Gram matrix; empty if none."""
    size = np.sqrt(np.diag(gram))
    if (size == 0).any():
        return [int(np.argmin(size))]
    unit = gram / np.outer(size, size)
    if np.linalg.eigvalsh(unit)[0] > tolerance:
        return []
    for last in range(2, len(unit) + 1):
        values, vectors = np.linalg.eigh(unit[:last, :last])
        if values[0] <= tolerance:
            break
    return [int(i) for i in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-4)]
