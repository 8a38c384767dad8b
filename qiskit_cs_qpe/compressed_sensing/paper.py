"""Yi, Zhou and Takahashi, "Quantum Phase Estimation by Compressed Sensing" (Quantum, 2024).

The signal y(n) = ⟨Φ|Uⁿ|Φ⟩ is measured at a few random powers n in 𝒯. It is sparse in the Fourier
basis of N phases (k + ν)/N, if the grid's shift ν suits its levels. So for each of J trial shifts,

    s_ν = argmin ‖s‖₁ over s in ℝᴺ, subject to ‖F_ν·s − y‖₂ ≤ √|𝒯|·σ,

and the sparsest solution wins. The names here are the paper's symbols. Its energies are 2π times
these phases, with the other sign.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np


class SolverFailure(RuntimeError):
    """A solver broke down on one problem, which says nothing about its feasibility."""


def trial_shifts(J: int) -> np.ndarray:
    """Return νⱼ = −1/2 + j/J for j = 0, …, J − 1."""
    return np.arange(J) / J - 0.5


def fourier_signal(nu: float, s: np.ndarray, T: np.ndarray) -> np.ndarray:
    """Return (F_ν·s)ₙ = Σₖ sₖ·exp(2πi·n·(k + ν)/N) for n in 𝒯, as its real and imaginary parts."""
    k = np.flatnonzero(s)
    return (np.exp(2j * np.pi * np.outer(T, (k + nu) / len(s))) @ s[k]).view(float).reshape(-1, 2)


def algorithm_1(plus: int, minus: int, shots: int) -> float:
    """Algorithm 1: estimate one part of y(n) as the mean outcome of its Hadamard tests.

    Args:
        plus: How often the outcome was +1.
        minus: How often it was −1.
        shots: The number of tests.
    """
    return float(plus - minus) / shots


def algorithm_2(
    trials: Iterable[int],
    solve: Callable[[int], np.ndarray | None],
    test: Callable[[int, np.ndarray], bool],
) -> tuple[int, np.ndarray] | None:
    """Algorithm 2: return j* and s_ν*, the solution of least ℓ1 norm that passes the test.

    Args:
        trials: The indices j to try. They may skip shifts that are proved not to win.
        solve: Gives s_ν for the shift νⱼ, or ``None`` if nothing is feasible.
        test: Says whether a shift's solution passes, as by :func:`algorithm_3`.

    Raises:
        SolverFailure: If no shift has a solution, and the solver broke down on one.
    """
    best = None
    least_ell = np.inf
    failure = None
    for j in trials:
        try:
            s = solve(j)
        except SolverFailure as error:
            failure = error
            continue
        if s is not None and (ell := np.abs(s).sum()) < least_ell and test(j, s):
            best = j, s
            least_ell = ell
    if best is None and failure is not None:
        raise failure
    return best


def algorithm_3(
    nu: float, s: np.ndarray, T_2: np.ndarray, y: np.ndarray, sigma_test: float
) -> bool:
    """Algorithm 3: test s_ν on another sample, by Σ |(F_ν·s)ₘ − yₘ|² < |𝒯₂|·σ_test² over m in 𝒯₂.

    Args:
        nu: The shift.
        s: Its solution.
        T_2: The powers of the other sample.
        y: Their real and imaginary parts. One that is NaN was not measured, and does not count.
        sigma_test: The largest root-mean-square error that passes.
    """
    errors = (fourier_signal(nu, s, T_2) - y)[~np.isnan(y)]
    return bool(errors @ errors < len(errors) / 2 * sigma_test**2)


def significant_levels(nu: float, s: np.ndarray, p_min: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the phases (k + ν)/N and weights sₖ for 𝒦 = {k: sₖ ≥ p_min}, the heaviest first."""
    K = np.flatnonzero(s >= p_min)
    K = K[np.argsort(-s[K], kind="stable")]
    return (K + nu) / len(s) % 1, s[K]
