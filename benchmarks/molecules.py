"""What tapering buys on a device and in gates, and what an SQD state saves at a stretched bond."""

import warnings
from functools import cache, partial
from unittest import mock

import ffsim
import numpy as np
import pyscf
from pyscf import ao2mo, cc, mcscf
from qiskit.primitives import BitArray
from qiskit_addon_sqd.fermion import diagonalize_fermionic_hamiltonian, solve_sci_batch
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeBoston

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import JobOptions, Molecule, PhaseEstimationWarning

from .report import parser_with_seeds, print_table, seeds_of

PRECISION = 1.6e-3
TEN_MINUTES = JobOptions(max_seconds=600)
# Runs under noise are slow, so by choice they get only so many of the seeds.
NOISY_RUNS = 2
LIH = "Li 0 0 0; H 0 0 1.6"
# The atoms in ångström, the charge and the active orbitals, all in STO-3G.
SMALL = {
    "H₂": ("H 0 0 0; H 0 0 0.735", 0, None),
    "HeH⁺": ("He 0 0 0; H 0 0 0.774", 1, None),
    "H₃⁺": (f"H 0 0 0; H 0.87 0 0; H 0.435 {0.435 * 3**0.5} 0", 1, None),
    "LiH, 2 orbitals": (LIH, 0, [1, 5]),
    "LiH, 3 orbitals": (LIH, 0, [1, 2, 5]),
}
LARGE = {
    "H₄": ("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3", 0, None),
    "LiH": (LIH, 0, range(1, 6)),
    "Water": ("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", 0, range(1, 7)),
    "N₂": ("N 0 0 0; N 0 0 1.1", 0, range(4, 10)),
}


def both_forms(atom, charge, active):
    field = pyscf.M(atom=atom, charge=charge, verbose=0).RHF().run()
    molecule = Molecule.from_pyscf(field, active)
    return molecule, molecule.tapered()


def ground_and_gap(molecule):
    """The exact energy, and the distance to the next level that Hartree–Fock has weight on."""
    energies, vectors = np.linalg.eigh(molecule.hamiltonian.to_matrix())
    [label] = molecule.state()
    ground, following = energies[np.abs(vectors[int(label, 2)]) > 1e-4][:2]
    return ground, following - ground


def on_boston(seed):
    return Estimator(sampler=SamplerV2(mode=FakeBoston()), jobs=TEN_MINUTES, seed=seed)


def forecasts(seeds):
    estimator = on_boston(seeds[0])
    rows = []
    for name, arguments in SMALL.items():
        for molecule in both_forms(*arguments):
            cells = [name, molecule.hamiltonian.num_qubits]
            for gap in (None, 0.8 * ground_and_gap(molecule)[1]):
                cost = estimator.forecast_hamiltonian(
                    molecule.hamiltonian,
                    molecule.state(),
                    precision=PRECISION,
                    min_overlap=0.9,
                    min_gap=gap,
                )
                cells += [f"{1e3 * cost.half_width:.3g}", f"{cost.seconds:.0f}"]
            rows.append(cells)
    head = ["molecule", "qubits", "half-width, mHa", "seconds", "with a gap", "seconds"]
    print_table("Forecasts for at most ten minutes on FakeBoston", head, rows)


@cache
def boston_errors():
    target = FakeBoston().target
    return basic_device_gate_errors(target=target), basic_device_readout_errors(target=target)


class BostonSimulator:
    """Aer with FakeBoston's errors on the qubits in use; all 156 take seconds a circuit."""

    def run(self, pubs):
        [pub] = pubs
        steps = [step for step in pub.circuit.data if step.name != "barrier"]
        if any(step.name == "delay" for step in steps):
            raise NotImplementedError("The relaxation during a delay is not modelled here.")
        used = {pub.circuit.find_bit(qubit).index for step in steps for qubit in step.qubits}
        gate_errors, readout_errors = boston_errors()
        noise = NoiseModel()
        for name, qubits, error in gate_errors:
            if used.issuperset(qubits):
                noise.add_quantum_error(error, name, qubits)
        for qubits, error in readout_errors:
            if used.issuperset(qubits):
                noise.add_readout_error(error, qubits)
        options = {"method": "density_matrix", "noise_model": noise}
        return AerSampler(options={"backend_options": options}).run(pubs)


@mock.patch.object(AerSampler, "from_backend", lambda *_, **__: BostonSimulator())
def noisy(seeds):
    """Runs under FakeBoston's noise, which is unseeded, beside their forecast."""
    head = ["seed", "error, mHa", "half-width", "forecast", "seconds", "forecast"]
    head += ["CZ, deepest", "covered", "warnings"]
    for name in ("H₂", "LiH, 2 orbitals"):
        rows = []
        _, molecule = both_forms(*SMALL[name])
        exact, gap = ground_and_gap(molecule)
        problem = molecule.hamiltonian, molecule.state()
        goal = {"precision": PRECISION, "min_overlap": 0.9, "min_gap": 0.8 * gap}
        for seed in seeds[:NOISY_RUNS]:
            cost = on_boston(seed).forecast_hamiltonian(*problem, **goal)
            result = on_boston(seed).estimate_hamiltonian(*problem, **goal)
            low, high = result.intervals[0]
            energies = result.minimum_eigenvalue - exact, (high - low) / 2, cost.half_width
            seconds = result.resources.seconds, cost.seconds
            cells = [f"{1e3 * each:.2f}" for each in energies] + [f"{each:.0f}" for each in seconds]
            cells.append(result.resources.two_qubit_gates)
            rows.append([seed, *cells, low <= exact <= high, len(result.warnings)])
        print_table(f"{name}: tapered, with a gap, on FakeBoston", head, rows)


def gates(seeds):
    estimator = Estimator(minimize="gates", seed=seeds[0])
    rows = []
    for name, arguments in LARGE.items():
        forms = both_forms(*arguments)
        whole, tapered = (
            estimator.forecast_hamiltonian(
                each.hamiltonian, each.state(), precision=PRECISION, min_overlap=0.8
            ).total_two_qubit_gates
            for each in forms
        )
        widths = [each.hamiltonian.num_qubits for each in forms]
        rows.append([name, *widths, f"{whole:.2g}", f"{tapered / whole:.2f}"])
    head = ["molecule", "qubits", "tapered", "CX in all", "share left"]
    print_table("Forecasts without noise", head, rows)


def sqd_state(field, cas, seed):
    """SQD from 10,000 noiseless samples of a LUCJ circuit, in at most 20 strings of each spin."""
    amplitudes = cc.CCSD(field, frozen=cas.ncore).run(max_cycle=200).t2
    space = {"norb": cas.ncas, "nelec": cas.nelecas}
    ansatz = ffsim.UCJOpSpinBalanced.from_t_amplitudes(amplitudes, n_reps=2)
    vector = ffsim.apply_unitary(ffsim.hartree_fock_state(**space), ansatz, **space)
    samples = ffsim.sample_state_vector(vector, **space, shots=10_000, seed=seed)
    return diagonalize_fermionic_hamiltonian(
        cas.get_h1eff()[0],
        ao2mo.restore(1, cas.get_h2eff(), cas.ncas),
        BitArray.from_samples(samples, num_bits=2 * cas.ncas),
        samples_per_batch=100,
        **space,
        max_iterations=3,
        sci_solver=partial(solve_sci_batch, spin_sq=0.0),
        symmetrize_spin=True,
        max_dim=20,
        seed=seed,
    ).sci_state


def sqd(seeds):
    """Each run states 0.9 of its state's true weight."""
    field = pyscf.M(atom="N 0 0 0; N 0 0 2.0", symmetry="D2h", verbose=0).RHF().run()
    cas = mcscf.CASCI(field, 8, 10).fix_spin_(ss=0).run()
    molecule = Molecule.from_pyscf(field, range(2, 10))
    exact = molecule.state_from_ci(cas.ci, 2048)
    makers = {
        "Hartree–Fock": lambda _: molecule.state(),
        "CISD": lambda _: molecule.state(64),
        "SQD": lambda seed: molecule.state_from_ci(sqd_state(field, cas, seed), 64),
    }
    rows = []
    for name, make in makers.items():
        figures = []
        for seed in seeds:
            state = make(seed)
            weight = sum(value * exact.get(label, 0) for label, value in state.items()) ** 2
            result = Estimator(minimize="gates", seed=seed).estimate_hamiltonian(
                molecule.hamiltonian, state, precision=PRECISION, min_overlap=0.9 * weight
            )
            low, high = result.intervals[0]
            paid = result.resources
            cost = weight, paid.total_shots, paid.total_two_qubit_gates
            figures.append([*cost, low <= cas.e_tot <= high, bool(result.warnings)])
        medians = [f"{each:.2g}" for each in np.median(figures, axis=0)[:3]]
        counts = [f"{each:.0f} of {len(seeds)}" for each in np.sum(figures, axis=0)[3:]]
        rows.append([name, *medians, *counts])
    head = ["state", "weight", "shots", "CX in all", "covered", "warned"]
    print_table("N₂ at 2.0 Å on 16 qubits; medians", head, rows)


def main():
    parts = {part.__name__: part for part in (forecasts, noisy, gates, sqd)}
    parser = parser_with_seeds(__doc__, 3)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts).difference(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    for part in arguments.parts or parts:
        parts[part](seeds_of(arguments))


if __name__ == "__main__":
    main()
