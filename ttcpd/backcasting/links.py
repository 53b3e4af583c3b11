"""The scale on which rates are regressed."""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ttcpd.core.arrays import Array

Link = Literal["probit", "logit", "identity"]

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


def to_link(rate: Array, link: Link) -> Array:
    return np.asarray({"probit": ndtri, "logit": logit, "identity": np.array}[link](rate))


def to_rate(value: Array, link: Link) -> Array:
    return np.clip(value, 0, 1) if link == "identity" else np.asarray((ndtr if link == "probit" else expit)(value))


def mean_rate(mean: Array, variance: Array, link: Link) -> Array:
    """The rate averaged over a normal error. For the probit, Φ(μ / √(1 + σ²)), which is not Φ(μ)."""
    if link == "logit":
        return np.asarray(
            sum(w * expit(mean + x * np.sqrt(variance)) for x, w in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True))
        )
    return to_rate(mean / np.sqrt(1 + variance) if link == "probit" else mean, link)
