"""The three lowest levels from one run, and what a state of several determinants saves.

Each run is given a ``min_overlap`` of nine tenths of the least weight that its state really has on
the wanted levels. The separate runs start from the exact eigenstates, cut to as many determinants,
which favours them.
"""

import warnings
from functools import cache

import numpy as np
from pyscf import ao2mo, gto, scf

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, Molecule, PhaseEstimationWarning

from .report import in_parallel, print_table, seeds_argument

PRECISION = 1.6e-3
LEVELS = 3
DETERMINANTS = 16
NITROGEN = "N₂ at 2.0 Å"
MOLECULES = {
    "H₄": ("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3", None),
    "LiH": ("Li 0 0 0; H 0 0 1.6", range(1, 6)),
    "water": ("O 0 0 0; H 0.757 0.586 0; H -0.757 0.586 0", range(1, 7)),
    NITROGEN: ("N 0 0 0; N 0 0 2.0", range(4, 10)),
}
SPECTRA = ("H₄", "LiH", "water", "Hubbard chain")


def hubbard_chain(sites=4, repulsion=4.0):
    """The mean field of an open chain at half filling, with a hopping of 1."""
    mol = gto.M(verbose=0)
    mol.nelectron = sites
    mol.incore_anyway = True
    field = scf.RHF(mol)
    two_body = np.zeros((sites,) * 4)
    np.fill_diagonal(two_body, repulsion)
    field.get_hcore = lambda *_: -np.eye(sites, k=1) - np.eye(sites, k=-1)
    field.get_ovlp = lambda *_: np.eye(sites)
    field._eri = ao2mo.restore(8, two_body, sites)
    return field.run()


@cache
def solved(name):
    """The molecule, the labels of its sector, and the exact singlets' energies and vectors."""
    if name in MOLECULES:
        atom, active = MOLECULES[name]
        field = scf.RHF(gto.M(atom=atom, symmetry=True, verbose=0)).run()
        molecule = Molecule.from_pyscf(field, active)
    else:
        molecule = Molecule.from_pyscf(hubbard_chain())
    [label] = molecule.state()
    counts = np.bitwise_count(np.divmod(np.arange(2 ** len(label)), 2 ** (len(label) // 2)))
    basis = np.flatnonzero((counts == label.count("1") // 2).all(axis=0))
    penalised = molecule.hamiltonian + 100 * molecule.observables["S²"]
    energies, vectors = np.linalg.eigh(penalised.to_matrix(True)[basis][:, basis].toarray().real)
    return molecule, [f"{bits:0{len(label)}b}" for bits in basis], energies, vectors


def run(name, state, wanted, seed):
    """Estimate the levels ``wanted``.

    Returns:
        The ``min_overlap``; the shares of the levels within the precision and covered; whether the
        run warned; and the CX in the deepest circuit and in all shots.
    """
    molecule, labels, energies, vectors = solved(name)
    amplitudes = np.array([state.get(label, 0) for label in labels])
    weights = (amplitudes @ vectors) ** 2 / (amplitudes @ amplitudes)
    exact = energies[wanted]
    min_overlap = 0.9 * min(weights[abs(energies - each) < 1e-6].sum() for each in exact)
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = CompressedSensingPhaseEstimation(seed=seed).estimate_hamiltonian(
            molecule.hamiltonian,
            state,
            precision=PRECISION,
            min_overlap=min_overlap,
            num_levels=len(wanted),
        )
    nearest = np.abs(result.eigenvalues - exact[:, None]).argmin(axis=1)
    low, high = result.intervals[nearest].T
    return (
        min_overlap,
        np.mean(np.abs(result.eigenvalues[nearest] - exact) <= PRECISION),
        np.mean((low <= exact) & (exact <= high)),
        bool(result.warnings),
        result.resources.two_qubit_gates,
        result.resources.total_two_qubit_gates,
    )


def together(name, seed):
    state = solved(name)[0].state(DETERMINANTS, roots=LEVELS)
    return run(name, state, list(range(LEVELS)), seed)


def separately(name, seed):
    _, labels, _, vectors = solved(name)
    runs = []
    for level, vector in enumerate(vectors.T[:LEVELS]):
        leading = np.argsort(-np.abs(vector))[:DETERMINANTS]
        state = {labels[index]: vector[index] for index in leading if abs(vector[index]) > 1e-6}
        runs.append(run(name, state, [level], seed))
    overlap, within, covered, warned, deepest, total = np.array(runs).T
    return overlap.min(), within.mean(), covered.mean(), warned.any(), deepest.max(), total.sum()


def nitrogen(determinants, seed):
    return run(NITROGEN, solved(NITROGEN)[0].state(determinants), [0], seed)


def rows(function, cases, seeds):
    """For each case, its cells in the table and its median of CX in all shots."""
    found = in_parallel(function, [(case, seed) for case in cases for seed in seeds])
    for case in cases:
        runs = np.array([found[case, seed] for seed in seeds], dtype=float)
        shares = [f"{share:.0%}" for share in runs[:, 1:4].mean(axis=0)]
        deepest, total = np.median(runs[:, 4:], axis=0)
        yield [f"{runs[0, 0]:.2f}", *shares, f"{deepest:.1e}", f"{total:.1e}"], total


def main():
    seeds = seeds_argument(__doc__, 8)
    head = ["min_overlap", "within", "covered", "warned", "CX, deepest", "CX, all", "ratio"]
    # Runs that are only there for their cost get a quarter of the seeds.
    few = seeds[::4]
    joint = list(rows(together, SPECTRA, seeds))
    apart = list(rows(separately, SPECTRA, few))
    table = []
    for name, (cells, total), (other_cells, other) in zip(SPECTRA, joint, apart, strict=True):
        table.append([f"{name}, one run", *cells, f"{total / other:.2f}"])
        table.append([f"{name}, three runs", *other_cells, "1"])
    title = f"The {LEVELS} lowest singlets to {PRECISION}, on {len(seeds)} seeds"
    print_table(title, ["", *head], table)

    (plain, baseline), (better, total) = rows(nitrogen, (1, DETERMINANTS), few)
    table = [["Hartree–Fock", *plain, "1"]]
    table.append([f"state({DETERMINANTS})", *better, f"{total / baseline:.2f}"])
    print_table(f"The ground state of {NITROGEN}", ["", *head], table)


if __name__ == "__main__":
    main()
