"""Raising the fidelity of gates of a fixed layout, by L-BFGS on its logarithm."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from .ansatz import Gates
from .geometry import Pair
from .overlap import Overlap

# Design choices. L-BFGS stops once so many steps have gained less than this share of −log F, or of
# the floor if F is near 1. It remembers the last steps, since the valleys are long.
_PATIENCE = 20
_LEAST_GAIN = 3e-3
_FLOOR = 0.02
_MEMORY = 30
# Evolving for one time a layer has few parameters, and needs no more steps than this.
_TIME_STEPS = 15
# Added to a density matrix before its logarithm, so that its empty states do not set the scale.
_EMPTY = 0.01
# Larger shakes than this design choice led to worse maxima on Heisenberg chains.
_SHAKE = 0.04
_IDENTITY = np.eye(4)


def optimised(overlap: Overlap, gates: Gates, steps: int) -> tuple[Gates, float]:
    """Return better gates and their log-fidelity, after at most ``steps`` steps.

    Each gate G becomes (2M − 1)·G, where M = (1 − A/2)⁻¹. That Cayley transform of an
    anti-Hermitian A is unitary, and keeps the charges if A does. Real gates stay real.
    """

    def moved(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        resolvents = _resolvents(parameters, gates.free, gates.is_real)
        return resolvents, (2 * resolvents - _IDENTITY) @ gates.matrices

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        resolvents, matrices = moved(parameters)
        value, slopes = overlap.with_gradient(matrices, gates.free)
        # dG = M·dA·M·G, so d(log a) = tr(dA·K).
        k = resolvents @ gates.matrices @ slopes.mT @ resolvents
        gradient = (k - k.mT).real
        if not gates.is_real:
            gradient += (k + k.mT).imag
        return -value, gradient[gates.free]

    parameters, value = _minimum(cost, np.zeros(gates.free.sum()), steps)
    return gates._replace(matrices=moved(parameters)[1]), -value


def shaken(gates: Gates, rng: np.random.Generator, is_real: bool) -> Gates:
    """Return the gates turned by small random angles, real or not, to leave a saddle point."""
    resolvents = _resolvents(rng.normal(0, _SHAKE, gates.free.sum()), gates.free, is_real)
    return gates._replace(matrices=(2 * resolvents - _IDENTITY) @ gates.matrices)


def adiabatic(overlap: Overlap, gates: Gates, densities: Mapping[Pair, np.ndarray]) -> Gates:
    """Return the first layer of ``gates``, and then layers that evolve it towards the target.

    Each later gate is exp(−i·t·h). Its Hamiltonian h = −log ρ comes from the target's density
    matrix ρ on the pair, scaled to a spread of 1; on a Heisenberg chain it is the exchange. The
    times t, one for each layer, begin as a smooth arch like those of a Trotterised adiabatic ramp.
    On uniform chains that leads to better maxima than adding layers that begin as the identity.
    """
    evolving = np.flatnonzero((gates.layers > 0) & gates.free.any(axis=(1, 2)))
    free = gates.free[evolving]
    layers = gates.layers[evolving] - 1
    weights, vectors = np.linalg.eigh(free * [densities[gates.pairs[gate]] for gate in evolving])
    energies = np.log((weights[:, :1] + _EMPTY) / (weights + _EMPTY))
    energies /= np.maximum(-energies[:, -1:], _EMPTY)

    def functions(values: np.ndarray) -> np.ndarray:
        return free * (vectors * values[:, None] @ vectors.conj().mT)

    def evolved(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        phases = np.exp(-1j * times[layers, None] * energies)
        matrices = gates.matrices.copy()
        matrices[evolving] = functions(phases)
        return matrices, functions(-1j * energies * phases)

    def cost(times: np.ndarray) -> tuple[float, np.ndarray]:
        matrices, rates = evolved(times)
        value, slopes = overlap.with_gradient(matrices, gates.free)
        each = (slopes[evolving] * rates).sum(axis=(1, 2)).real
        return -value, -2 * np.bincount(layers, each, len(times))

    # Its height is about that of the best times of a Heisenberg chain. The fit corrects it.
    arch = 1.3 * np.sin(np.pi * np.arange(1, gates.depth) / gates.depth) ** 0.7
    return gates._replace(matrices=evolved(_minimum(cost, arch, _TIME_STEPS)[0])[0])


def _resolvents(parameters: np.ndarray, free: np.ndarray, is_real: bool) -> np.ndarray:
    """Return (1 − A/2)⁻¹, for A = (X − Xᵀ)/2 + i·(X + Xᵀ)/2 or its real part.

    The ``parameters`` are the ``free`` entries of X.
    """
    x = np.zeros(free.shape)
    x[free] = parameters
    generators = x - x.mT if is_real else x - x.mT + 1j * (x + x.mT)
    return np.linalg.inv(_IDENTITY - generators / 4)


def _minimum(
    cost: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, steps: int
) -> tuple[np.ndarray, float]:
    """Return where L-BFGS stops, and the cost there."""
    values: list[float] = []

    def stop_if_slow(intermediate_result: OptimizeResult) -> None:
        values.append(intermediate_result.fun)
        least = _LEAST_GAIN * max(values[-1], _FLOOR)
        if len(values) > _PATIENCE and values[-1 - _PATIENCE] - values[-1] < least:
            raise StopIteration

    options = {"maxiter": steps, "maxcor": _MEMORY, "ftol": 1e-7}
    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", callback=stop_if_slow, options=options
    )
    return found.x, float(found.fun)
