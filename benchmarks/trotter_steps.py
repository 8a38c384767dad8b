"""The forecasts behind the choice of the Trotter step, against exact eigenvalues of the step.

With x = (δ/step)², or δ/step where odd powers occur, a level's exact shift is written as
a·x + b·x² + the rest. Each cell gives the root mean square, and the largest size, over the levels:
  a      the limit at step zero, over the forecast: ground_shift for the lowest level, or shift
  b      by least squares up to the longest step, over shift
  rest   its largest size at any of those steps, in precisions: higher orders and resonances
  bias   the error at step zero of a parabola in x through 1, 0.62 and 0.38 of the step, in
         precisions
Levels that lie within four shifts of another mix with it, and count towards a alone.
"""

import argparse
from functools import cache

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from qiskit_cs_qpe.evolution.formula import Formula
from qiskit_cs_qpe.evolution.orderings import CORRECTED_ORDERING, SPLIT_ORDERING
from qiskit_cs_qpe.evolution.step_choice import choose_step
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from . import chains
from .exact_steps import ExactSteps
from .families import case, grid_bonds, heisenberg, hubbard
from .precision import CHEMICAL_ACCURACY
from .report import print_table, rng_for
from .spectra import LARGE_PROBLEMS, load_problem

# A level of less weight is seldom seen.
LEAST_WEIGHT = 0.02
RATIOS = np.array([0.05, 0.1, 0.38, 0.5, 0.62, 0.75, 0.9, 1.0])
# The example molecules, without the slowest.
SAMPLES = ["h2", "lih", "h4", *(name for name in LARGE_PROBLEMS if name != "h8_16q")]


def chain(atoms, spacing):
    return [("H", (0, 0, spacing * index)) for index in range(atoms)]


def diatomic(first, second, length):
    return [(first, (0, 0, 0)), (second, (0, 0, length))]


def hydride(centre, length, degrees, hydrogens=2):
    """Hydrogens spread evenly on a cone, whose opening is ``degrees``."""
    tilt = np.radians(degrees / 2)
    turns = 2 * np.pi * np.arange(hydrogens) / hydrogens
    ends = [(np.sin(tilt) * np.cos(t), np.sin(tilt) * np.sin(t), np.cos(tilt)) for t in turns]
    return [(centre, (0, 0, 0)), *(("H", length * np.array(end)) for end in ends)]


# The atoms in Å, the unpaired electrons, the active orbitals and, unless it is STO-3G, the basis.
MOLECULES = {
    "HF": (diatomic("F", "H", 0.92), 0, range(1, 6)),
    "HF, 1.6 Å": (diatomic("F", "H", 1.6), 0, range(1, 6)),
    "HF with core": (diatomic("F", "H", 0.92), 0, range(6)),
    "CO": (diatomic("C", "O", 1.13), 0, range(4, 10)),
    "CO, 1.5 Å": (diatomic("C", "O", 1.5), 0, range(4, 10)),
    "LiF": (diatomic("Li", "F", 1.56), 0, range(3, 9)),
    "LiH, 3 Å": (diatomic("Li", "H", 3.0), 0, range(1, 6)),
    "BH": (diatomic("B", "H", 1.23), 0, range(1, 6)),
    "N2, 1.5 Å": (diatomic("N", "N", 1.5), 0, range(4, 10)),
    "F2": (diatomic("F", "F", 1.41), 0, range(4, 10)),
    "C2": (diatomic("C", "C", 1.25), 0, range(3, 9)),
    "OH": (diatomic("O", "H", 0.97), 1, range(1, 6)),
    "O2": (diatomic("O", "O", 1.21), 2, range(4, 10)),
    "NO": (diatomic("N", "O", 1.15), 1, range(4, 10)),
    "CN": (diatomic("C", "N", 1.17), 1, range(3, 9)),
    "BeH": (diatomic("Be", "H", 1.34), 1, range(1, 6)),
    "BeH2": (hydride("Be", 1.33, 180), 0, range(1, 7)),
    "H2O, 1.5 Å": (hydride("O", 1.5, 104), 0, range(1, 7)),
    "H2O, 2 Å": (hydride("O", 2.0, 104), 0, range(1, 7)),
    "H2O, 6-31G": (hydride("O", 0.96, 104), 0, range(2, 8), "6-31g"),
    "H2S": (hydride("S", 1.34, 92), 0, range(5, 11)),
    "CH2": (hydride("C", 1.08, 134), 2, range(1, 7)),
    "NH2": (hydride("N", 1.02, 103), 1, range(1, 7)),
    "H2, 6-31G": (chain(2, 0.74), 0, range(4), "6-31g"),
    "He2, 6-31G": (diatomic("He", "He", 1.2), 0, range(4), "6-31g"),
    "H5": (chain(5, 1.0), 1, range(5)),
    **{f"H4, {each} Å": (chain(4, each), 0, range(4)) for each in (0.74, 1.5, 2.5)},
    **{f"H6, {each} Å": (chain(6, each), 0, range(6)) for each in (0.74, 1.8)},
}
# No constant was fitted to these.
FRESH_MOLECULES = {
    "NH3": (hydride("N", 1.01, 136, 3), 0, range(2, 8)),
    "PH3": (hydride("P", 1.42, 114, 3), 0, range(6, 12)),
    "CH3": (hydride("C", 1.08, 180, 3), 1, range(2, 8)),
    "BH2": (hydride("B", 1.18, 129), 1, range(1, 7)),
    "SiH2": (hydride("Si", 1.52, 92), 0, range(5, 11)),
    "NH": (diatomic("N", "H", 1.04), 2, range(1, 6)),
    "HCl": (diatomic("Cl", "H", 1.27), 0, range(5, 10)),
    "NaH": (diatomic("Na", "H", 1.89), 0, range(5, 10)),
    "BF": (diatomic("B", "F", 1.26), 0, range(4, 10)),
    "BeO": (diatomic("Be", "O", 1.33), 0, range(3, 9)),
    "Li2": (diatomic("Li", "Li", 2.67), 0, range(2, 10)),
    "P2": (diatomic("P", "P", 1.89), 0, range(12, 18)),
    "CS": (diatomic("C", "S", 1.53), 0, range(8, 14)),
    "LiH, 6-31G": (diatomic("Li", "H", 1.6), 0, range(1, 8), "6-31g"),
    "HF, 6-31G": (diatomic("F", "H", 1.1), 0, range(2, 7), "6-31g"),
    "H6, 1.3 Å": (chain(6, 1.3), 0, range(6)),
}


@cache
def molecule(name):
    """Return the Hamiltonian and the Hartree–Fock state of a sample or a listed molecule."""
    if name in SAMPLES:
        hamiltonian, state, _ = load_problem(name)
        return hamiltonian, f"{np.abs(state.data).argmax():0{state.num_qubits}b}"
    import ffsim  # Slow to import, and the other groups do without them.
    from pyscf import gto, scf

    atoms, spin, active, basis = (*(MOLECULES | FRESH_MOLECULES)[name], "sto-3g")[:4]
    field = scf.RHF(gto.M(atom=atoms, basis=basis, spin=spin, symmetry=True, verbose=0)).run()
    data = ffsim.MolecularData.from_scf(field, active_space=active)
    hamiltonian = ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(data.hamiltonian))
    state = "".join(("1" * electrons).zfill(data.norb) for electrons in reversed(data.nelec))
    return hamiltonian.simplify(1e-8), state


def problem_of(hamiltonian, state, evolution=None):
    return HamiltonianProblem(hamiltonian, state, evolution, None, None)


def from_hartree_fock(names, precision=CHEMICAL_ACCURACY):
    for name in names:
        yield name, problem_of(*molecule(name)), precision, 1


def from_other_determinants():
    """Each molecule with one electron moved to a random empty orbital of its spin."""
    for name in MOLECULES:
        hamiltonian, state = molecule(name)
        rng = rng_for("determinant", name)
        bits = np.array(list(state))
        beta = bits[: len(bits) // 2]
        beta[[rng.choice(np.flatnonzero(beta == each)) for each in "01"]] = "1", "0"
        yield name, problem_of(hamiltonian, "".join(bits)), CHEMICAL_ACCURACY, 1


def ions_and_excited():
    """Each molecule less an electron, with a spin turned, and with its last electron raised."""
    for name in MOLECULES:
        hamiltonian, state = molecule(name)
        beta = state[: len(state) // 2]
        alpha = state[len(state) // 2 :]
        less = beta.replace("1", "0", 1)
        raised = beta.replace("01", "10", 1)
        turned = alpha.replace("01", "11", 1)
        for bits in (less + alpha, less + turned, raised + alpha):
            yield f"{name} {bits}", problem_of(hamiltonian, bits), CHEMICAL_ACCURACY, 1


def from_few_determinants(roots):
    """The 16 leading determinants of the sum of a molecule's lowest ``roots`` eigenvectors."""
    for name in [*SAMPLES[2:-2], *MOLECULES]:
        hamiltonian, state = molecule(name)
        problem = problem_of(hamiltonian, state)
        exact = ExactSteps(problem, Formula(problem).terms)
        held = np.flatnonzero(exact.weights > 1e-8)[:roots]
        vector = exact.vectors[:, held] @ exact.weights[held] ** -0.5
        leading = np.argsort(-np.abs(vector))[:16]
        state = {f"{exact.basis[each]:0{len(state)}b}": vector[each] for each in leading}
        yield name, problem_of(hamiltonian, state), CHEMICAL_ACCURACY, roots


def lattices(evolution=None):
    bonds = [[site, site + 1] for site in range(5)]
    models = {}
    for field in (0.2, 0.5, 1, 2, 4):
        terms = [("ZZ", bond, -1) for bond in bonds] + [("X", [site], -field) for site in range(6)]
        for state in ("000000", "++++++", "000111"):
            models[f"Ising {field} {state}"] = SparsePauliOp.from_sparse_list(terms, 6), state
    for anisotropy in (0, 0.5, 1, 2, 5):
        sizes = {"XX": 1, "YY": 1, "ZZ": anisotropy}
        terms = [(label, bond, size) for label, size in sizes.items() for bond in bonds]
        for state in ("010101", "000111"):
            models[f"XXZ {anisotropy} {state}"] = SparsePauliOp.from_sparse_list(terms, 6), state
    for repulsion in (1, 4, 8, 16):
        models[f"Hubbard {repulsion}"] = hubbard(4, grid_bonds(1, 4), repulsion), "01011010"
    models["one flipped spin"] = chains.heisenberg(8)[:2]
    models["2 x 4 Heisenberg"] = heisenberg(8, grid_bonds(2, 4)), "10100101"
    for name, model in models.items():
        for precision in (1e-3, 3e-2):
            yield f"{name} at {precision}", problem_of(*model, evolution), precision, 1


def from_families(names, evolution=None, seeds=20):
    for name in names:
        for seed in range(seeds):
            each = case(name, seed)
            problem = problem_of(each.hamiltonian, each.state, evolution)
            yield f"{name} {seed}", problem, each.precision, 1


SMALL = ("pairs", "complex_clusters", "frustrated", "open_shells", "singlet_triplet", "bosons")
GROUPS = {
    "samples": lambda: from_hartree_fock(SAMPLES),
    "molecules": lambda: from_hartree_fock(MOLECULES),
    "fresh": lambda: from_hartree_fock(FRESH_MOLECULES),
    "tight": lambda: from_hartree_fock(MOLECULES, 1e-4),
    "loose": lambda: from_hartree_fock(MOLECULES, 2e-2),
    "excited": from_other_determinants,
    "ions": ions_and_excited,
    "determinants": lambda: from_few_determinants(1),
    "three_levels": lambda: from_few_determinants(3),
    "lattices": lattices,
    "small": lambda: from_families(SMALL),
    "lie_real": lambda: lattices(LieTrotter()),
    "lie_degenerate": lambda: from_families(["frustrated", "open_shells"], LieTrotter()),
    "lie_complex": lambda: from_families(["complex_chains", "complex_clusters"], LieTrotter()),
    "fourth_order": lambda: lattices(SuzukiTrotter(order=4)),
}
PUBLISHED = ("samples", "molecules", "fresh")


def compare(problem, precision, num_levels):
    """Return the forecast, a row of the columns for each level, and the correction's gain."""
    forecast = choose_step(problem, precision, num_levels)
    formula = Formula(problem, forecast.ordering)
    exact = ExactSteps(problem, formula.sweep())
    levels = np.flatnonzero(exact.weights >= min(LEAST_WEIGHT, exact.weights.max()))
    if not forecast.shift or len(exact.basis) == 1:
        return forecast, np.full((1, 4), np.nan), np.nan
    steps = RATIOS * forecast.step
    shifts = np.array([exact.shifts(formula.rotations(step), step, levels) for step in steps])
    spacing = 2 if forecast.is_even else 1
    powers = RATIOS[:, None] ** (forecast.order + spacing * np.arange(2))
    a = np.linalg.solve(powers[:2], shifts[:2])[0]
    b = np.linalg.lstsq(powers[:, 1:], shifts - powers[:, :1] * a)[0][0]
    rest = np.abs(shifts - powers @ [a, b]).max(axis=0)
    three = np.isin(RATIOS, (0.38, 0.62, 1.0))
    bias = np.linalg.solve(np.c_[np.ones(3), powers[three]], shifts[three])[0]
    expected = np.r_[forecast.ground_shift, [forecast.shift] * (len(levels) - 1)]
    rows = np.c_[a / expected, b / forecast.shift, rest / precision, bias / precision]
    neighbours = np.abs(exact.energies[:, None] - exact.energies[levels]) < 4 * forecast.shift
    rows[exact.multiplicities @ neighbours > 1, 1:] = np.nan
    gain = np.nan
    if forecast.ordering == CORRECTED_ORDERING:
        uncorrected = Formula(problem, SPLIT_ORDERING).rotations(forecast.step)
        gain = abs(exact.shifts(uncorrected, forecast.step, levels)[0] / shifts[-1, 0])
    return forecast, rows, gain


def cells(rows):
    columns = [np.abs(column[np.isfinite(column)]) for column in np.transpose(rows)]
    return [f"{np.sqrt(np.mean(c**2)):.2f} ({c.max():.2f})" if len(c) else "-" for c in columns]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "groups", nargs="*", help=f"any of {', '.join(GROUPS)}; by default the first three"
    )
    parser.add_argument("--show", action="store_true", help="print a line for each problem")
    arguments = parser.parse_args()
    lowest = []
    others = []
    gains = []
    for group in arguments.groups or PUBLISHED:
        results = []
        for name, *call in GROUPS[group]():
            forecast, rows, gain = compare(*call)
            results.append((rows, gain))
            if arguments.show:
                sizes = np.array([forecast.ground_shift, forecast.shift]) / call[1]
                print(
                    f"{name}: {forecast.ordering}, step {forecast.step:.3g}, forecasts "
                    f"{sizes.round(2)}, gain {gain:.1f}, lowest {rows[0].round(2)}"
                )
        upper = np.concatenate([rows[1:] for rows, _ in results])
        lowest.append([group, len(results), *cells([rows[0] for rows, _ in results])])
        others.append([group, len(upper), *cells(upper)])
        if found := [gain for _, gain in results if np.isfinite(gain)]:
            gains.append([group, len(found), *np.percentile(found, [0, 50, 100]).round(1)])
    head = ["", "levels", "a", "b", "rest", "bias"]
    print_table("The lowest level", head, lowest)
    print_table("Other levels", head, others)
    head = ["", "problems", "least", "median", "most"]
    print_table("The lowest level's shift without the correction, over that with it", head, gains)


if __name__ == "__main__":
    main()
