"""Response functions without noise, against exact curves: ``make benchmark-response``."""

import itertools
import warnings
from functools import cache

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Molecule

from .exact_response import (
    dimers,
    exact_susceptibility,
    score,
    spin,
    spin_waves,
    units,
    waves,
    xxz,
)
from .report import in_parallel, print_table, seeds_argument


def lowest_state(hamiltonian, ones=None):
    """The ground state, among the basis states with so many ones if that is given."""
    size = 2**hamiltonian.num_qubits
    kept = [n for n in range(size) if ones in (None, n.bit_count())]
    vector = np.zeros(size, complex)
    block = hamiltonian.to_matrix(sparse=True)[kept][:, kept].toarray()
    vector[kept] = np.linalg.eigh(block)[1][:, 0]
    return vector


def heisenberg():
    return xxz(10), lowest_state(xxz(10), 5), spin_waves(10, 5) | {"broadening": 0.3}


def hubbard(sign):
    """Five sites at U = 4t with six electrons. A site's spin has the sign −1, and its charge +1."""
    links = [[q, q + 1] for q in range(9) if q != 4]
    terms = [(2 * axis, link, -0.5) for link in links for axis in "XY"]
    terms += [("ZZ", [site, site + 5], 1.0) for site in range(5)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 10)
    on_sites = [spin("Z", site, 10) + sign * spin("Z", site + 5, 10) for site in range(5)]
    probes = {"perturbation": on_sites[2], "observables": waves(on_sites, 4)}
    return hamiltonian, lowest_state(hamiltonian, 6), probes | {"broadening": 0.4}


def absorption():
    import pyscf

    scf = pyscf.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", verbose=0).RHF().run()
    molecule = Molecule.from_pyscf(scf, active_space=[1, 2, 5])
    dipole = molecule.observables["dipole_z"]
    asked = {"perturbation": dipole, "observables": [dipole], "broadening": 0.1}
    return molecule.hamiltonian, molecule.state(16), asked


def kitaev_in_a_field():
    """Bonds of XX and YY in turn, a tilted field, and observables in three bases."""
    terms = [("XY"[site % 2] * 2, [site, site + 1], 0.6) for site in range(8)]
    terms += [(axis, [site], 0.25) for site in range(9) for axis in "XYZ"]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 9)
    bond = SparsePauliOp.from_sparse_list([("XX", [4, 5], 1), ("YY", [3, 4], 0.5)], 9)
    observables = [*(spin(axis, 4, 9) for axis in "XYZ"), bond]
    asked = {"perturbation": bond, "observables": observables, "broadening": 0.25}
    return hamiltonian, lowest_state(hamiltonian), asked | {"lineshape": "lorentzian"}


def long_range_quench():
    """An Ising chain whose bonds fall as 1/r, from a domain wall, which is no eigenstate."""
    pairs = itertools.combinations(range(9), 2)
    terms = [("XX", [a, b], 0.4 / (b - a)) for a, b in pairs]
    terms += [("Z", [site], 0.5) for site in range(9)]
    asked = spin_waves(9, 4, "Y") | {"perturbation": spin("X", 4, 9), "broadening": 0.3}
    return SparsePauliOp.from_sparse_list(terms, 9), "000011111", asked


def cluster_chain():
    """Three-spin terms and fields in competition, with a bond as the perturbation."""
    terms = [("ZXZ", [site, site + 1, site + 2], -0.5) for site in range(7)]
    terms += [("X", [site], -0.3 - 0.02 * site) for site in range(9)]
    terms += [("YY", [site, site + 1], 0.2) for site in range(8)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 9)
    bond = spin("Z", 4, 9).dot(spin("Z", 5, 9))
    observables = [bond, spin("Z", 4, 9).dot(spin("Z", 2, 9)), spin("X", 4, 9)]
    asked = {"perturbation": bond, "observables": observables, "broadening": 0.3}
    return hamiltonian, lowest_state(hamiltonian), asked


def chiral_square():
    """A 3×3 lattice with Dzyaloshinskii–Moriya bonds, from a product that is no eigenstate."""
    bonds = [[q, q + 1] for q in range(9) if q % 3 < 2] + [[q, q + 3] for q in range(6)]
    couplings = {"XX": 0.25, "YY": 0.25, "ZZ": -0.1, "XY": 0.15, "YX": -0.15}
    terms = [(label, bond, value) for bond in bonds for label, value in couplings.items()]
    asked = spin_waves(9, 3, "X") | {"broadening": 0.25}
    return SparsePauliOp.from_sparse_list(terms, 9), "+0r1-0l0+", asked


def with_step(case, time_step):
    hamiltonian, state, asked = case()
    return hamiltonian, state, asked | {"time_step": time_step}


def frustrated():
    return xxz(10, 1.3, 0.4), dimers(10), spin_waves(10, 5, "X") | {"broadening": 0.2}


CASES = {
    "Heisenberg, 10 spins": heisenberg,
    "Hubbard, spin": lambda: hubbard(-1),
    "Hubbard, charge": lambda: hubbard(1),
    "LiH, absorption": absorption,
    "Kitaev chain, Lorentzian": kitaev_in_a_field,
    "Long-range quench": long_range_quench,
    "Cluster chain, held out": cluster_chain,
    "Chiral square, held out": chiral_square,
    "Heisenberg, time_step=0.5": lambda: with_step(heisenberg, 0.5),
    "Heisenberg, time_step=1": lambda: with_step(heisenberg, 1.0),
    "Hubbard, charge, time_step=0.25": lambda: with_step(lambda: hubbard(1), 0.25),
    "Quench, time_step=0.4": lambda: with_step(long_range_quench, 0.4),
    "J₁–J₂ dimers, time_step=0.5": lambda: with_step(frustrated, 0.5),
}


def row(name, seeds):
    warnings.simplefilter("ignore")
    hamiltonian, state, asked = CASES[name]()

    @cache
    def exact(frequencies):
        return exact_susceptibility(np.array(frequencies), hamiltonian, state, **asked).imag / np.pi

    results = [Estimator(seed=n).estimate_response(hamiltonian, state, **asked) for n in seeds]
    scores = [score(each, exact(tuple(each.frequencies)), units(**asked)) for each in results]
    held, half_widths, errors = np.transpose(scores)
    shots = np.median([each.resources.total_shots for each in results])
    warned = sum(bool(each.warnings) for each in results)
    figures = f"{held.mean():.1%}", f"{half_widths.max():.3f}", f"{np.median(errors):.3f}"
    return name, *figures, f"{shots:,.0f}", f"{warned}/{len(results)}"


def main():
    seeds = seeds_argument(__doc__, 20)
    head = "", "band holds", "half-width", "largest error", "shots", "warned"
    rows = in_parallel(row, [(name, seeds) for name in CASES])
    print_table("At precision=0.02", head, rows.values())


if __name__ == "__main__":
    main()
