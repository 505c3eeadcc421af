"""Cubic interpolation between evenly spaced nodes. Positions are counted in nodes."""

from typing import Any

import numpy as np

from jde_lp.support.arrays import Array

MARGIN = 2  # a node has weight this far on either side


def weights(x: Any) -> tuple[Any, Any, Any, Any]:
    """Of the nodes 0, 1, 2 and 3, at x."""
    inner, outer = (x - 1) * (x - 2) / 6, x * (x - 3) / 2
    return (3 - x) * inner, (x - 2) * outer, (1 - x) * outer, x * inner


def _share_table() -> tuple[Array, Array]:
    offsets = np.linspace(0, 1, 1025)
    heights = np.concatenate(weights(1 + (offsets[1:] + offsets[:-1]) / 2)[::-1])
    return np.linspace(-MARGIN, MARGIN, len(heights) + 1), np.r_[0, np.cumsum(heights)] / heights.sum()


_OFFSETS, _SHARES = _share_table()


def share_below(offset: Any) -> Array:
    """How much of a node's weight in an integral lies below the point at this offset from it."""
    return np.interp(offset, _OFFSETS, _SHARES)
