"""Eq. (LP) as the paper states it, to read and to check `builder` against. No design uses it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.support.arrays import Array


def plain_lp(
    prior: Array, posterior: Array, variance: Array, kernels: Sequence[Any], alpha: Array, beta: Array, allowed: Array
) -> tuple[Array, Any, Array]:
    """(c, A, b) of: maximise c·x subject to A·x ≤ b, over x = (λ ≥ 0, μ ≥ 0, ρ).

    The states are the values of t_0, t_1, …, t_N in one sequence.

    Args:
        prior: p(H_m). `alpha` and `beta` are the limits on its error probability and on its MSE.
        posterior: p(H_m | t_n), hypotheses × states; `variance` is Var[θ | H_m, t_n].
        kernels: for each n < N, the matrix of P(t_{n+1} | t_n).
        allowed: actions × states; marks the M decisions, and last continuing, where the test may take them.
    """
    M, states = posterior.shape
    rho, rows = sparse.eye_array(states), []
    for m in range(M):  # ρ_n ≤ D_{m,n} = Σ_{i≠m} λ_i p(H_i | t_n) + μ_m p(H_m | t_n) Var[θ | H_m, t_n]
        is_m = np.arange(M)[:, None] == m
        D = np.vstack([posterior * ~is_m, posterior * variance * is_m]).T
        rows.append([sparse.csr_array(-D), rho])
    P = sparse.block_diag([np.empty((0, 1)), *kernels, np.empty((kernels[-1].shape[1], 0))])  # from n to n + 1
    rows.append([None, rho - P])  # ρ_n ≤ 1 + ∫ ρ_{n+1} dP
    A, b = sparse.block_array(rows, format="csr"), np.r_[np.zeros(M * states), np.ones(states)]
    c = np.r_[-prior * alpha, -prior * beta, 1, np.zeros(states - 1)]  # ρ_0 − Σ p(H_m) (λ_m α_m + μ_m β_m)
    return c, A[allowed.ravel()], b[allowed.ravel()]
