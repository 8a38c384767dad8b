"""The ground state of a chain within one sector of its charges, by TeNPy's two-site DMRG."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .charges import Charge, Product
from .reading import arrays_of

MAX_SWEEPS = 30
# The bond dimension from each sweep on. Small bonds find the rough state cheaply.
_BONDS = {0: 8, 1: 16, 3: 32, 4: 64, 7: 128}
# Design choices that leave DMRG's infidelity far below the circuit's. Schmidt values below the
# first are dropped. The others bound a sweep's change of the energy, as a share of the largest
# coefficient for each qubit, and the weight that one bond may discard.
_LEAST_SCHMIDT_VALUE = 1e-5
_SETTLED = 1e-6
_MOST_DISCARDED = 1e-5
# Two-site problems up to this size are solved densely. Unlike Lanczos steps, that leaves a start
# that happens to be an excited eigenstate.
_LARGEST_DENSE = 64
# The mixer lets a particle hop past a place that belongs to the other leg of a ladder.
_MIXER = {"amplitude": 1e-3, "decay": 3.0, "disable_after": 4}
_OPERATORS = {
    "+": ("Up", [[0, 0], [1, 0]]),
    "-": ("Down", [[0, 1], [0, 0]]),
    "Z": ("Z", [[1, 0], [0, -1]]),
}


class GroundState(NamedTuple):
    """What DMRG found: tensors with the axes (left, site, right), and reasons to doubt them."""

    tensors: list[np.ndarray]
    energy: float
    warnings: list[str]


def require_tenpy() -> None:
    """Raise an ``ImportError`` that names the extra, if TeNPy is missing."""
    try:
        importlib.import_module("tenpy")
    except ImportError as error:
        raise ImportError(
            "ChainState.from_dmrg needs TeNPy. Install it with: pip install "
            "'qiskit-cs-qpe[lattice]'"
        ) from error


def ground_state(
    products: Mapping[Product, complex],
    charges: Sequence[Charge],
    bits: Sequence[int],
    advance: Callable[[int], object],
) -> GroundState:
    """Run DMRG from a basis state.

    Args:
        products: The Hamiltonian, on the places of the line.
        charges: What it conserves.
        bits: The basis state, which fixes the charges.
        advance: Called with 1 after each sweep.
    """
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
    from tenpy.networks.mps import MPS

    # TeNPy's tolerances are absolute, and its sweeps need three sites.
    scale = max(map(abs, products.values()))
    idle = [0] * max(3 - len(bits), 0)
    scaled = {product: value / scale for product, value in products.items()}
    scaled |= {(("Z", len(bits) + place),): -1.0 for place in range(len(idle))}
    sites = _sites(charges, len(bits), len(idle))
    labels = [str(bit) for bit in (*bits, *idle)]
    state = MPS.from_product_state(sites, labels, unit_cell_width=len(sites))
    options = {
        "chi_list": _BONDS,
        "chi_list_reactivates_mixer": False,
        "combine": True,
        "max_N_for_ED": _LARGEST_DENSE,
        "max_N_sites_per_ring": len(sites),
        "mixer": True,
        "norm_tol": None,
        "mixer_params": dict(_MIXER),
        "trunc_params": {"svd_min": _LEAST_SCHMIDT_VALUE},
    }
    engine = TwoSiteDMRGEngine(state, _model(scaled, sites), options)
    engine.pre_run_initialize()
    energies = [np.inf]
    discarded = np.inf
    while engine.sweeps < MAX_SWEEPS:
        is_mixing = engine.mixer is not None
        energies.append(engine.run_iteration()[0])
        advance(1)
        is_settled = abs(energies[-1] - energies[-2]) < _SETTLED * len(sites)
        discarded = engine.sweep_stats["max_trunc_err"][-1]
        can_grow = discarded > _MOST_DISCARDED and engine.sweeps <= max(_BONDS)
        if is_settled and not is_mixing and not can_grow:
            break
    engine.post_run_cleanup()
    doubts = []
    if not is_settled:
        doubts.append(
            f"DMRG did not converge: the last of {engine.sweeps} sweeps still moved the energy by "
            f"{scale * abs(energies[-1] - energies[-2]):.2g}."
        )
    if discarded > _MOST_DISCARDED:
        doubts.append(
            f"DMRG did not converge: the state is too entangled for a bond dimension of "
            f"{max(_BONDS.values())}, which discards a weight of {discarded:.2g} at one bond."
        )
    advice = (
        " So its state may not be the ground state, and the fidelity is with that state. Try a "
        "start nearer the ground state, or run DMRG yourself and use ChainState.from_mps."
    )
    tensors = arrays_of(state)
    for _ in idle:
        last = tensors.pop()
        tensors[-1] = tensors[-1] @ last[:, 0]
    energy = float(np.real(engine.model.H_MPO.expectation_value(state))) + len(idle)
    return GroundState(tensors, scale * energy, [doubt + advice for doubt in doubts])


def _sites(charges: Sequence[Charge], size: int, idle: int) -> list[Any]:
    """Return TeNPy's site for each place, and for ``idle`` more that carry no charge."""
    from tenpy.linalg.charges import ChargeInfo, LegCharge
    from tenpy.networks.site import Site

    info = ChargeInfo([2 if charge.is_parity else 1 for charge in charges])
    operators = {name: np.array(matrix, dtype=float) for name, matrix in _OPERATORS.values()}
    columns = [tuple(int(charge.weights[place]) for charge in charges) for place in range(size)]
    columns += [(0,) * len(charges)] * idle
    kinds = {}
    for column in dict.fromkeys(columns):
        values = np.array([np.zeros_like(column), column], dtype=int)
        kinds[column] = Site(LegCharge.from_qflat(info, values), ["0", "1"], **operators)
    return [kinds[column] for column in columns]


def _model(products: Mapping[Product, complex], sites: list[Any]) -> Any:
    """Return the Hamiltonian as TeNPy's model with a matrix product operator."""
    from tenpy.models.lattice import TrivialLattice
    from tenpy.models.model import MPOModel
    from tenpy.networks.mpo import MPOGraph
    from tenpy.networks.terms import TermList

    terms = [[(_OPERATORS[name][0], place) for name, place in product] for product in products]
    values = np.array(list(products.values()))
    if not values.imag.any():
        values = values.real
    lattice = TrivialLattice(sites)
    graph = MPOGraph.from_term_list(
        TermList(terms, values), sites, "finite", unit_cell_width=lattice.mps_unit_cell_width
    )
    return MPOModel(lattice, graph.build_MPO())
