"""Inverting covariances and Fisher informations, and reading variances from them."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

# What is added to a Gram matrix of unit columns: a few hundred times the rounding of a double.
_RIDGE = 1e-13


def gram_inverse(design: np.ndarray) -> np.ndarray:
    """Return (AᵀA)⁻¹ for A = ``design``, which stays finite if columns are dependent."""
    scales = np.linalg.norm(design, axis=0) + 1e-100
    gram = (design / scales).T @ (design / scales)
    return np.linalg.inv(gram + _RIDGE * np.eye(len(gram))) / np.outer(scales, scales)


def inverse_covariance(covariance: np.ndarray) -> np.ndarray:
    """Return Σ⁻¹ by Cholesky factors, which takes about half the time of a general inverse."""
    if not covariance.size:
        return covariance
    factor, failed = dpotrf(covariance)
    if failed:  # Rounding has left an eigenvalue just below zero.
        return np.linalg.inv(covariance)
    upper = dpotri(factor, overwrite_c=True)[0]
    inverse = upper + upper.T
    np.fill_diagonal(inverse, upper.diagonal())
    return inverse


def variances_of(quantities: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return c·Σ·c for each row c of ``quantities``."""
    return np.abs(np.einsum("kp,pq,kq->k", quantities, covariance, quantities))
