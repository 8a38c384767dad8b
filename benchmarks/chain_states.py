"""Fidelity against gates for the ground states of chains, from ``ChainState.from_dmrg``.

Each chain gets one call with the default ``layers``. The shallower circuits that it passes on its
way are those that a call with fewer layers returns.
"""

import argparse
from functools import partial
from unittest import mock

import numpy as np
from qiskit import transpile
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import ChainState
from qiskit_cs_qpe.chains import chain_state
from qiskit_cs_qpe.chains.ansatz import circuit_of
from qiskit_cs_qpe.chains.growth import grow

from .models import heisenberg
from .report import FIRST_SEED, cpu_timed, print_table


def neel(width):
    return ("01" * width)[-width:]


def exchange(width, dimerisation=0.0, second=0.0):
    """Heisenberg bonds of 1 ± ``dimerisation``, and ``second`` between next neighbours."""
    bonds = [(q, q + 1, 1 + dimerisation * (-1) ** q) for q in range(width - 1)]
    if second:
        bonds += [(q, q + 2, second) for q in range(width - 2)]
    return heisenberg(width, bonds), neel(width)


def xxz(width):
    """An XXZ chain with Δ = 0.5, in random fields of up to 0.3."""
    fields = np.random.default_rng(0).uniform(-0.3, 0.3, width)
    terms = [("Z", [qubit], field / 2) for qubit, field in enumerate(fields)]
    for label, coupling in (("XX", 1), ("YY", 1), ("ZZ", 0.5)):
        terms += [(label, [q, q + 1], coupling / 4) for q in range(width - 1)]
    return SparsePauliOp.from_sparse_list(terms, width), neel(width)


def ising(width):
    """The transverse-field Ising chain at its critical point."""
    terms = [("ZZ", [q, q + 1], -1.0) for q in range(width - 1)]
    terms += [("X", [qubit], -1.0) for qubit in range(width)]
    return SparsePauliOp.from_sparse_list(terms, width), "0" * width


def hubbard(width, interleaved):
    """A half-filled Hubbard chain with U = 4t, with the spins in two blocks or interleaved."""
    sites = width // 2
    stride, offset = (2, 1) if interleaved else (1, sites)
    string = "Z" * (stride - 1)
    terms = [("ZZ", [stride * j, stride * j + offset], 1.0) for j in range(sites)]
    for first in (stride * j + spin for j in range(sites - 1) for spin in (0, offset)):
        terms += [(a + string + a, range(first, first + stride + 1), -0.5) for a in "XY"]
    ones = sum(1 << stride * j + offset * (j % 2) for j in range(sites))
    return SparsePauliOp.from_sparse_list(terms, width), f"{ones:0{width}b}"


# Each takes a number of qubits, and returns a Hamiltonian and a bit string to start from.
FAMILIES = {
    "heisenberg": exchange,
    "xxz": xxz,
    "dimerised": partial(exchange, dimerisation=0.1),
    "j1_j2": partial(exchange, second=0.3),
    "ising": ising,
    "hubbard_blocks": partial(hubbard, interleaved=False),
    "hubbard_interleaved": partial(hubbard, interleaved=True),
}
# An odd number of sites would leave a Hubbard chain one unpaired spin.
LONG = [f"{name}:{48 if 'hubbard' in name else 50}" for name in FAMILIES]
CHAINS = [*(f"{name}:12" for name in FAMILIES), *LONG, "heisenberg:100"]


def cz_gates(circuit):
    """The CZ gates of a circuit where any two qubits are coupled."""
    compiled = transpile(circuit, basis_gates=["cz", "rz", "sx", "x"], seed_transpiler=0)
    return compiled.count_ops().get("cz", 0)


def with_shallower_fits(hamiltonian, start, layers=None, seed=None):
    """The state of one call, and every fit up to its own."""
    by_fidelity = {}

    def recorded(*arguments):
        fits = grow(*arguments)
        by_fidelity[fits[-1].fidelity] = fits
        return fits

    with mock.patch.object(chain_state, "grow", recorded):
        state = ChainState.from_dmrg(hamiltonian, start, layers=layers, seed=seed)
    return state, by_fidelity[state.fidelity]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chains", nargs="*", default=CHAINS, metavar="FAMILY:QUBITS")
    parser.add_argument("--layers", type=int)
    options = parser.parse_args()
    for chain in options.chains:
        name, width = chain.split(":")
        problem = FAMILIES[name](int(width))
        seconds, (state, fits) = cpu_timed(
            with_shallower_fits, *problem, options.layers, FIRST_SEED
        )
        rows = []
        for fit in fits[1:]:
            circuit = circuit_of(fit.bits, fit.gates, range(int(width)))
            rows.append([fit.gates.depth, cz_gates(circuit), f"{fit.fidelity:.3f}"])
        title = f"{name} on {width} qubits: energy {state.energy:.5f}, {seconds:.0f} s"
        print_table(title, ["layers", "CZ gates", "fidelity"], rows)


if __name__ == "__main__":
    main()
