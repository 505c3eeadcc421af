"""Gauss rules: of the even measure on cells, and of any discrete measure."""

from functools import cache

import numpy as np

from jde_lp.support.arrays import Array

_EXHAUSTED = 1e-14  # a Lanczos vector this short is rounding noise: the measure has no more points

_legendre = cache(np.polynomial.legendre.leggauss)


def legendre_rule(left: Array, right: Array, size: int) -> tuple[Array, Array]:
    """Nodes and weights, of shape (cells, size)."""
    (nodes, weights), half = _legendre(size), (right - left)[:, None] / 2
    return left[:, None] + half * (1 + nodes), half * weights


def rule_of_measure(points: Array, mass: Array, size: int) -> Array:
    """A row of at most `size` nodes, and a row of their weights."""
    middle, half = (points.max() + points.min()) / 2, np.ptp(points) / 2 or 1.0
    (nodes,), (weights,) = rules_of_measures((points[None] - middle) / half, mass[None] / mass.sum(), size)
    return np.array([middle + half * nodes, mass.sum() * weights])[:, weights > 0]


def rules_of_measures(places: Array, shares: Array, size: int) -> tuple[Array, Array]:
    """For each row, the Gauss rule of a discrete probability measure on [−1, 1]: Lanczos, then Golub and Welsch."""
    basis = np.zeros((len(places), size, places.shape[1]))
    vector = np.sqrt(shares)
    for k in range(size):
        length = np.linalg.norm(vector, axis=1, keepdims=True)
        basis[:, k] = vector / np.where(length > _EXHAUSTED, length, np.inf)
        vector = places * basis[:, k]
        for _ in range(2):  # once leaves too much rounding error where the shares differ by many decades
            vector -= np.einsum("pk,pki->pi", np.einsum("pki,pi->pk", basis, vector), basis)
    nodes, vectors = np.linalg.eigh((basis * places[:, None]) @ basis.transpose(0, 2, 1))
    return nodes, vectors[:, 0] ** 2
