"""Spectral functions against exact curves: the band, the shots saved, a noisy chip, and speed.

covered   energies with weight, over 2% of the curve's top, at which the band holds the curve
widest    the band's largest half-width over the precision, in the worst run
area      the curve's area over ‖Bψ‖², in the worst run
saved     how many times more shots the usual Fourier transform needs for the same RMS error. It
          has even shots at the same times, and is spared its Trotter error and cut-off
CX saved  the same for the two-qubit gates over all shots, at the same Trotter step
"""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFez
from scipy.sparse import csr_array

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, Molecule, PhaseEstimationWarning, Signal

from .dense_device import DenseSampler
from .exact_response import dimers
from .report import cpu_timed, in_parallel, parser_with_seeds, print_table, seeds_of

PRECISION = 0.01


@dataclass
class Problem:
    """The arguments of a call, and the exact lines of Bψ."""

    hamiltonian: SparsePauliOp
    state: object
    excitation: SparsePauliOp | list[SparsePauliOp] | None
    broadening: float
    lines: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, hamiltonian, state, excitation, broadening):
        """Diagonalise within the particle numbers of Bψ, if the Hamiltonian keeps those."""
        images = Statevector(state).data[None]
        if excitation is not None:
            operators = excitation if isinstance(excitation, list) else [excitation]
            images = np.array([each.to_matrix(sparse=True) @ images[0] for each in operators])
        lines, vectors, basis = eigenstates(hamiltonian, np.abs(images).sum(axis=0))
        weights = np.sum(np.abs(images[:, basis] @ vectors.conj()) ** 2, axis=0)
        return cls(hamiltonian, state, excitation, broadening, lines, weights)

    def exact(self, energies, lineshape):
        """The true curve."""
        return line(energies[:, None] - self.lines, self.broadening, lineshape) @ self.weights

    def estimate(self, estimator, lineshape, precision=PRECISION, time_step=None):
        """The product's curve."""
        with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
            return estimator.estimate_spectrum(
                self.hamiltonian,
                self.state,
                excitation=self.excitation,
                broadening=self.broadening,
                lineshape=lineshape,
                precision=precision,
                time_step=time_step,
            )


def line(offsets, broadening, lineshape):
    """The line shape of area 1."""
    squares = (np.asarray(offsets) / broadening) ** 2
    if lineshape == "gaussian":
        return np.exp(-squares / 2) / (broadening * np.sqrt(2 * np.pi))
    return 1 / (1 + squares) / (broadening * np.pi)


def eigenstates(hamiltonian, vector):
    """Energies, eigenvectors and their basis states, over all that ``vector`` can reach."""
    matrix = hamiltonian.to_matrix(sparse=True)
    links = csr_array(abs(matrix) > 1e-10)
    reached = np.abs(vector) > 1e-10
    while (more := reached | (links @ reached)).sum() > reached.sum():
        reached = more
    basis = np.flatnonzero(reached)
    return *np.linalg.eigh(matrix[basis][:, basis].toarray()), basis


def ground_state(hamiltonian, label):
    """The lowest state with the symmetries of a basis state."""
    vector = np.zeros(2 ** len(label), dtype=complex)
    vector[int(label, 2)] = 1
    _, vectors, basis = eigenstates(hamiltonian, vector)
    vector[basis] = vectors[:, 0]
    return vector


def chain(size, axes, strength, first=0, width=None):
    """Couplings along ``axes`` between the neighbours of an open chain."""
    bonds = range(first, first + size - 1)
    terms = [(2 * axis, [site, site + 1], strength) for site in bonds for axis in axes]
    return SparsePauliOp.from_sparse_list(terms, width or size)


def on_sites(axis, strengths):
    """Σ strengthsⱼ·σⱼ."""
    terms = [(axis, [site], value) for site, value in enumerate(strengths)]
    return SparsePauliOp.from_sparse_list(terms, len(terms))


def particle():
    lines, vectors = np.linalg.eigh(np.eye(60, k=1) + np.eye(60, k=-1))
    state = "0" * 29 + "1" + "0" * 30
    return Problem(chain(60, "XY", 0.5), state, None, 0.15, lines, vectors[30] ** 2)


def heisenberg():
    hamiltonian = chain(12, "XYZ", 0.25)
    wave = on_sites("Z", np.exp(2j * np.pi / 3 * np.arange(12)) / np.sqrt(48))
    return Problem.of(hamiltonian, ground_state(hamiltonian, "01" * 6), wave, 0.15)


def hubbard():
    hopping = chain(4, "XY", -0.5, 0, 8) + chain(4, "XY", -0.5, 4, 8)
    repulsion = SparsePauliOp.from_sparse_list([("ZZ", [n, n + 4], 1.0) for n in range(4)], 8)
    hamiltonian = hopping + repulsion
    return Problem.of(hamiltonian, ground_state(hamiltonian, "00110011"), removal(1, 8), 0.2)


def nitrogen():
    import pyscf

    field = pyscf.M(atom="N 0 0 0; N 0 0 1.077", basis="6-31g", verbose=0).RHF().run()
    molecule = Molecule.from_pyscf(field, range(5, 10))
    (label,) = molecule.state()
    dipole = molecule.observables["dipole_z"]
    vector = ground_state(molecule.hamiltonian, label)
    # The ground state's own line is no absorption.
    mean = vector.conj() @ dipole.to_matrix(sparse=True) @ vector
    return Problem.of(molecule.hamiltonian, vector, dipole - SparsePauliOp("I" * 10, mean), 0.05)


def ising_quench():
    hamiltonian = chain(8, "Z", -1.0) + on_sites("X", [-1.05] * 8) + on_sites("Z", [0.5] * 8)
    return Problem.of(hamiltonian, np.full(256, 1 / 16), None, 0.3)


def random_paulis():
    rng = np.random.default_rng(2000)
    labels = ["".join(rng.choice(list("IXYZ"), 5)) for _ in range(16)]
    hamiltonian = SparsePauliOp(labels, rng.normal(size=16) / 3)
    return Problem.of(hamiltonian, np.eye(32)[5], SparsePauliOp("IXIIY", 2j), 0.1)


def two_spins(broadening=0.7):
    hamiltonian = chain(2, "Z", -1.0) + on_sites("X", [-0.8] * 2)
    return Problem.of(hamiltonian, np.eye(4)[0], None, broadening)


def four_spins(broadening=0.7):
    return Problem.of(chain(4, "XYZ", 0.25), np.eye(16)[5], None, broadening)


def dimer_chain(size=8, broadening=0.3):
    middle = SparsePauliOp.from_sparse_list([("Z", [size // 2], 1)], size)
    return Problem.of(chain(size, "XYZ", 0.25), dimers(size), middle, broadening)


def flipped_dimers():
    lower = SparsePauliOp.from_sparse_list([("X", [1], 0.5), ("Y", [1], 0.5j)], 4)
    return Problem.of(chain(4, "XYZ", 0.25), dimers(4), lower, 1.0)


def all_removals():
    """The summed spectra of each orbital of three Hubbard sites, from a circuit."""
    hopping = chain(3, "XY", -0.5, 0, 6) + chain(3, "XY", -0.5, 3, 6)
    repulsion = SparsePauliOp.from_sparse_list([("ZZ", [n, n + 3], 1.0) for n in range(3)], 6)
    removals = [removal(orbital, 6) for orbital in range(6)]
    return Problem.of(hopping + repulsion, dimers(6), removals, 0.3)


def removal(orbital, width):
    """The operator that removes an electron, by Jordan and Wigner."""
    ends = ("X", 0.5), ("Y", 0.5j)
    terms = [("Z" * orbital + axis, range(orbital + 1), value) for axis, value in ends]
    return SparsePauliOp.from_sparse_list(terms, width)


def counted(values, shots, seed, angles=(0, -np.pi / 2)):
    """The signal of Hadamard tests from elsewhere, with ``values`` at the times 1, 2, 3, …"""
    turned = np.outer(np.exp(1j * np.array(angles)), values).real.ravel()
    zeros = np.random.default_rng(seed).binomial(shots, (1 + turned) / 2)
    powers = np.tile(np.arange(1, len(values) + 1), len(angles))
    return Signal.from_counts(powers, zeros, shots, np.repeat(angles, len(values)), time_step=1.0)


CASES = {
    "particle on 60 sites": particle,
    "Heisenberg S(q, ω)": heisenberg,
    "Hubbard removal": hubbard,
    "N₂ absorption": nitrogen,
    "Ising quench": ising_quench,
    "random Paulis": random_paulis,
    "all removals from a circuit": all_removals,
}
ON_CHIP = {
    "two Ising spins": two_spins,
    "four Heisenberg spins": four_spins,
    "six spins in dimers": lambda: dimer_chain(6, 1.5),
    "a heralded flip of four spins": flipped_dimers,
}
# The factor on a signal, for a strength up to 1 and times up to 1.
NOISES = {
    "none": lambda strength, times: 1,
    "decay": lambda strength, times: np.exp(-3 * strength * times),
    "contrast": lambda strength, times: 1 - strength / 2,
    "decay, contrast and a turn": lambda strength, times: 0.85 * np.exp(strength * (0.2j - times)),
    "Gaussian dephasing": lambda strength, times: np.exp(-3 * (strength * times) ** 2),
}


@cache
def problem(name):
    return (CASES | ON_CHIP)[name]()


def judged(case, result, lineshape):
    """The share covered, the widest half-width, the area and the mean square error."""
    exact = case.exact(result.energies, lineshape)
    height = case.weights.sum() * line(0, case.broadening, lineshape)
    has_weight = exact > 0.02 * exact.max()
    low, high = result.intervals.T
    first, *_, last = np.flatnonzero(has_weight)
    return (
        np.mean(((low <= exact) & (exact <= high))[has_weight]),
        np.max(np.maximum(high - result.values, result.values - low)) / height,
        np.trapezoid(result.values, result.energies) / case.weights.sum(),
        np.mean((result.values - exact)[first : last + 1] ** 2) / height**2,
    )


def fourier_cost(case, signal, lineshape):
    """The even transform's mean square error times its shots, and its mean Trotter steps."""
    step = signal.trotter_steps.min()
    times = np.unique(signal.times[signal.trotter_steps == step])
    turns = case.broadening * times
    window = np.exp(-(turns**2) / 2 if lineshape == "gaussian" else -turns)
    coefficients = times[0] * window / (np.pi * line(0, case.broadening, lineshape))
    sizes = np.abs(np.exp(-1j * np.outer(times, case.lines)) @ case.weights) / case.weights.sum()
    return 2 * len(times) * coefficients**2 @ (1 - sizes**2 / 2), times.mean() / step


def accuracy(name, seeds):
    case = problem(name)
    rows = []
    for lineshape in ("gaussian", "lorentzian"):
        estimators = [CompressedSensingPhaseEstimation(seed=seed) for seed in seeds]
        results = [case.estimate(each, lineshape) for each in estimators]
        covered, widest, area, squares = np.array([judged(case, r, lineshape) for r in results]).T
        shots = np.mean([each.resources.total_shots for each in results])
        gates = np.mean([each.resources.total_two_qubit_gates for each in results])
        signal = results[0].signal
        cost, mean_steps = fourier_cost(case, signal, lineshape)
        saved = cost / squares.mean() / shots
        own_steps = np.average(signal.times / signal.trotter_steps, weights=signal.shots.sum(1))
        rows.append(
            [
                name,
                lineshape,
                f"{covered.mean():.1%}",
                f"{widest.max() / PRECISION:.2f}",
                f"{area[np.argmax(np.abs(area - 1))]:.3f}",
                sum(bool(each.warnings) for each in results),
                f"{shots:.2g}",
                f"{gates:.2g}",
                f"{saved:.1f}",
                f"{saved * mean_steps / own_steps:.1f}",
            ]
        )
    return rows


def on_chip(name, cz_error, seeds):
    case = problem(name)
    scores = []
    for seed in seeds:
        sampler = DenseSampler(cz_error=cz_error, drift=0.004, crosstalk=0.01, seed=seed)
        estimator = CompressedSensingPhaseEstimation(sampler=sampler, seed=seed)
        result = case.estimate(estimator, "gaussian", 0.05)
        covered, widest, *_ = judged(case, result, "gaussian")
        scores.append([covered, widest, bool(result.warnings), result.resources.total_shots])
    covered, widest, warned, shots = np.mean(scores, axis=0)
    return [name, cz_error, f"{covered:.1%}", f"{widest:.3f}", f"{warned:.0%}", f"{shots:.2g}"]


def from_elsewhere(noise, seeds):
    """Counts of 1 to 8 random lines at 30 to 100 times, with noise that nothing reports."""
    scores = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        number = rng.integers(1, 9)
        times = np.arange(1, rng.integers(30, 101))
        lines = rng.uniform(-2.5, 2.5, number)
        case = Problem(None, None, None, 3.5 / times[-1], lines, rng.dirichlet(np.ones(number)))
        values = np.exp(-1j * np.outer(times, lines)) @ case.weights
        values *= NOISES[noise](rng.uniform(0.1, 1), times / times[-1])
        signal = counted(values, rng.choice([200, 2000, 20_000]), rng)
        with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
            estimator = CompressedSensingPhaseEstimation()
            result = estimator.estimate_from_signal(signal, broadening=case.broadening)
        scores.append([*judged(case, result, "gaussian")[:2], bool(result.warnings)])
    covered, widest, warned = np.array(scores).T
    silent = np.sum((covered < 0.5) & (warned == 0))
    return [
        noise,
        f"{covered.mean():.1%}",
        f"{np.median(widest):.3f}",
        f"{warned.mean():.0%}",
        silent,
    ]


def within_reach(broadening):
    """The forecast for one flipped dimer among 24 spins on FakeFez."""
    estimator = CompressedSensingPhaseEstimation(sampler=SamplerV2(FakeFez()), seed=0)
    cost = estimator.forecast_spectrum(
        chain(24, "XYZ", 0.25),
        dimers(24),
        excitation=SparsePauliOp.from_sparse_list([("Z", [12], 1)], 24),
        broadening=broadening,
        precision=0.05,
    )
    is_named = any("too strong" in text for text in cost.assumptions)
    return [broadening, f"{cost.half_width:.3f}", f"{cost.seconds:.0f}", is_named]


def seconds(times, shots):
    """The time to turn a signal into a curve, with a row for each quadrature of so many times."""
    rng = np.random.default_rng(0)
    powers = np.arange(1, times + 1)
    case = Problem(None, None, None, 3.5 / times, rng.uniform(-2, 2, 30), np.full(30, 1 / 30))
    signal = counted(np.exp(-1j * np.outer(powers, case.lines)) @ case.weights, shots, 1)
    estimator = CompressedSensingPhaseEstimation()
    taken, result = cpu_timed(estimator.estimate_from_signal, signal, broadening=case.broadening)
    covered, widest, area, _ = judged(case, result, "gaussian")
    return [2 * times, shots, f"{covered:.1%}", f"{widest:.2g}", f"{area:.3f}", taken]


def main():
    parser = parser_with_seeds(__doc__, 10)
    parser.add_argument("--only", choices=["accuracy", "chip", "counts", "reach", "speed"])
    arguments = parser.parse_args()
    seeds = seeds_of(arguments)
    if arguments.only in (None, "accuracy"):
        tables = in_parallel(accuracy, [(name, seeds) for name in CASES]).values()
        head = ["case", "line", "covered", "widest", "area", "warned", "shots", "CX in all"]
        rows = [row for table in tables for row in table]
        print_table(f"precision={PRECISION}", [*head, "saved", "CX saved"], rows)
    if arguments.only in (None, "chip"):
        tasks = [(name, error, seeds[:5]) for name in ON_CHIP for error in (1.5e-3, 1.5e-2)]
        head = ["case", "CZ error", "covered", "half-width", "warned", "shots"]
        rows = list(in_parallel(on_chip, tasks).values())
        print_table("The simulated chip, at precision=0.05", head, rows)
    if arguments.only in (None, "counts"):
        more = range(seeds.start, seeds.start + 3 * len(seeds))
        head = ["noise", "covered", "half-width", "warned", "mostly missed in silence"]
        print_table("Counts from elsewhere", head, [from_elsewhere(each, more) for each in NOISES])
    if arguments.only in (None, "reach"):
        head = ["broadening", "half-width", "device seconds", "called out of reach"]
        rows = [within_reach(each) for each in (1.5, 1.0)]
        print_table("24 spins on FakeFez, forecast at precision=0.05", head, rows)
    if arguments.only in (None, "speed"):
        runs = [seconds(*each) for each in ((1000, 150), (10_000, 15), (10_000, 1000))]
        rows = [[*row, f"{taken:.1f} s", f"{taken / runs[0][-1]:.1f}"] for *row, taken in runs]
        head = ["rows", "shots", "covered", "half-width", "area", "CPU time", "ratio"]
        print_table("Classical time", head, rows)


if __name__ == "__main__":
    main()
