"""The simulator of long chains: against free fermions and DMRG, and beside TeNPy and Aer.

Name parts to run only those, as in ``python -m benchmarks.long_chains tenpy aer``. Times are the
CPU seconds of the process, so set ``OMP_NUM_THREADS=1`` to get those of one core.
"""

import resource
import sys
import time
import warnings
from functools import partial
from unittest import mock

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import SamplerV2

from qiskit_cs_qpe import ChainState, PhaseEstimationWarning
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.chains.reading import arrays_of
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.common.matrix_product_state import MatrixProductState
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.simulation import mps_engine
from qiskit_cs_qpe.simulation.chain import StepBlocks
from qiskit_cs_qpe.simulation.mps_walk import MpsWalk

from . import models
from .free_fermions import hop_layers, singlet_signal, singlets, triplet_spectrum, xx_chain
from .report import FIRST_SEED, cpu_timed, print_table

RUN_HEAD = ["chain", "reference", "error", "half-width", "bond", "CPU s"]


def dimerised(width, weak, second=0.0):
    bonds = [(q, q + 1, weak if q % 2 else 1.0) for q in range(width - 1)]
    return models.heisenberg(
        width, bonds + [(q, q + 2, second) for q in range(width - 2) if second]
    )


def ladder(rungs, leg):
    """Numbered one leg after the other."""
    legs = [(q, q + 1, leg) for q in range(2 * rungs - 1) if q != rungs - 1]
    return models.heisenberg(2 * rungs, legs + [(q, q + rungs, 1.0) for q in range(rungs)])


def ionic_hubbard(sites, interleaved):
    """A Hubbard chain at U = t = 1 with the potentials ∓4, and a start with the low ones full."""
    up, down = np.arange(2 * sites).reshape(2, sites).tolist()
    if interleaved:
        up, down = np.arange(2 * sites).reshape(sites, 2).T.tolist()
    terms = [("ZZ", pair, 0.25) for pair in zip(up, down, strict=True)]
    for spin in up, down:
        terms += [("Z", [qubit], 2.0 * (-1) ** site) for site, qubit in enumerate(spin)]
        for first, last in zip(spin, spin[1:], strict=False):
            string = "Z" * (last - first - 1)
            terms += [(axis + string + axis, range(first, last + 1), -0.5) for axis in "XY"]
    start = sum(1 << qubit for qubit in up[::2] + down[::2])
    return SparsePauliOp.from_sparse_list(terms, 2 * sites), format(start, f"0{2 * sites}b")


def run(name, hamiltonian, state, reference, **request):
    """A row of ``RUN_HEAD`` for one call, and the largest bond dimension that it used."""
    with mock.patch.object(mps_engine, "MpsWalk", wraps=MpsWalk) as walks:
        call = Estimator(seed=FIRST_SEED).estimate_hamiltonian
        seconds, result = cpu_timed(lambda: call(hamiltonian, state, **request))
    bond = max(made.args[0].max_bond for made in walks.call_args_list)
    low, high = result.intervals[0]
    error = result.minimum_eigenvalue - reference
    for warning in result.warnings:
        print(f"{name}: {warning}")
    return [
        name,
        f"{reference:.4f}",
        f"{error:+.4f}",
        f"{(high - low) / 2:.4f}",
        bond,
        f"{seconds:.1f}",
    ]


def fermions():
    """The last column is √(Σ N·δ²/σ²) over a whole run, for the true errors δ of its signal."""
    signal = mps_engine.MpsEngine.signal
    misfits = []

    def checked(engine, part, powers):
        values = signal(engine, part, powers)
        exact = singlet_signal(engine._factory.step(part.series), powers)
        _, quadratures, shots = part.chosen(part.shots[part.shots > 0])
        ours, true = (np.where(quadratures, each.imag, each.real) for each in (values, exact))
        misfits.append(np.sum(shots * (ours - true) ** 2 / (1 - true**2)))
        return values

    rows = []
    for width, weak in (50, 0.4), (100, 0.25):
        hamiltonian, exact = xx_chain(width, weak)
        misfits.clear()
        request = {"precision": 0.01, "min_overlap": 0.5, "min_gap": 0.5}
        with mock.patch.object(mps_engine.MpsEngine, "signal", checked):
            row = run(f"XX dimers, {width}", hamiltonian, singlets(width), exact, **request)
        rows.append([*row, f"{np.sqrt(sum(misfits)):.3f}"])
    print_table("Against free fermions", [*RUN_HEAD, "bias/σ at most"], rows)


def phases():
    rows = []
    for width, weak in (50, 0.4), (100, 0.25):
        circuit, exact = hop_layers(width, 1.0, weak)
        request = {"precision": 5e-4, "min_overlap": 0.5, "min_gap": 0.05}
        call = partial(Estimator(seed=FIRST_SEED).estimate, circuit, singlets(width), **request)
        seconds, result = cpu_timed(call)
        low, high = result.intervals[np.argmax(result.weights)]
        figures = f"{exact:.5f}", f"{result.phase - exact:+.5f}", f"{(high - low) / 2:.5f}"
        rows.append([width, *figures, len(result.warnings), round(seconds)])
    head = ["qubits", "exact", "error", "half-width", "warnings", "CPU s"]
    print_table("Phases of two layers of hops, against free fermions", head, rows)


def spectra(broadening=0.2):
    rows = []
    for width, weak in (50, 0.4), (100, 0.25):
        middle = SparsePauliOp.from_sparse_list([("Z", [width // 2], 1)], width)
        request = {"excitation": middle, "broadening": broadening, "precision": 0.02}
        problem = xx_chain(width, weak)[0], singlets(width)
        seconds, result = cpu_timed(
            partial(Estimator(seed=FIRST_SEED).estimate_spectrum, *problem, **request)
        )
        exact = triplet_spectrum(width, weak, width // 2, broadening, result.energies)
        low, high = result.intervals.T
        peak = 1 / (broadening * np.sqrt(2 * np.pi))
        shares = np.abs(result.values - exact).max() / peak, (high - low).max() / (2 * peak)
        # The reference's cut-off leaves ripples of 1e-8, which go below a band that ends at 0.
        covered = np.mean((low - 1e-7 <= exact) & (exact <= high + 1e-7))
        rows.append([width, *(f"{each:.1%}" for each in (*shares, covered)), round(seconds)])
    head = ["qubits", "largest error", "half-width", "covered", "CPU s"]
    print_table("Spectra of XX dimers against free fermions, as shares of g(0)", head, rows)


def refusal():
    """The Néel state is a quench, whose entanglement grows without end."""
    start = time.process_time()
    try:
        request = {"broadening": 0.05, "precision": 0.1}
        Estimator(seed=FIRST_SEED).estimate_spectrum(dimerised(50, 1.0), "01" * 25, **request)
    except ValueError as error:
        print(f"Refused after {time.process_time() - start:.0f} s: {error}")
    else:
        raise AssertionError("A long quench of 50 spins was not refused.")


def dmrg():
    cases = {
        "Heisenberg dimers, 100": (dimerised(100, 0.5), "01" * 50),
        "J1-J2, 50": (dimerised(50, 1.0, 0.45), "01" * 25),
        "Ladder, 50": (ladder(25, 0.25), "10" * 12 + "1" + "01" * 12 + "0"),
        "Ionic Hubbard, up first, 48": ionic_hubbard(24, False),
        "Ionic Hubbard, interleaved, 48": ionic_hubbard(24, True),
    }
    rows = []
    for name, (hamiltonian, start) in cases.items():
        state = ChainState.from_dmrg(hamiltonian, start, seed=FIRST_SEED)
        request = {"precision": 0.02, "min_overlap": 0.9 * state.fidelity, "min_gap": 0.2}
        rows.append(run(name, hamiltonian, state.circuit, state.energy, **request))
        print(*rows[-1], flush=True)
    print_table("Against DMRG", RUN_HEAD, rows)


def heisenberg():
    hamiltonian = dimerised(50, 1.0)
    state = ChainState.from_dmrg(hamiltonian, "01" * 25, layers=9, seed=FIRST_SEED)
    request = {"precision": 0.02, "min_overlap": 0.6, "min_gap": 0.15}
    row = run("Heisenberg, 50", hamiltonian, state.circuit, state.energy, **request)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 2**10
    print_table("A critical chain, from nine layers", [*RUN_HEAD, "peak MiB"], [[*row, memory]])


def our_walk(width, bond, steps, time_step=0.4):
    """A uniform XX chain's step, and the seconds and last value of its signal from singlets."""
    step = CircuitFactory(HamiltonianProblem(xx_chain(width)[0], None)).step(Series(time_step))

    def walk():
        start = MatrixProductState(range(width), bond).evolve(singlets(width))
        return MpsWalk(start, StepBlocks.of(step, range(width)), 1).at(2 * steps).values[0]

    return step, *cpu_timed(walk)


def tenpy_walk(width, bond, steps, time_step=0.4):
    """TeNPy conserves Sz and takes the same steps. Its time holds no overlap, and ours all."""
    from tenpy.algorithms.tebd import TEBDEngine
    from tenpy.models.xxz_chain import XXZChain
    from tenpy.networks.mps import MPS

    model = XXZChain({"L": width, "Jxx": 1.0, "Jz": 0.0, "bc_MPS": "finite"})
    pairs = [(q, q + 1) for q in range(0, width, 2)]
    state = MPS.from_singlets(model.lat.unit_cell[0], width, pairs, unit_cell_width=width)
    options = {"dt": time_step, "N_steps": steps, "order": 2}
    options["trunc_params"] = {"chi_max": bond, "svd_min": 1e-7}
    engine = TEBDEngine(state, model, options)
    seconds, _ = cpu_timed(engine.run)
    left = np.ones((1, 1))
    for tensor in arrays_of(state):
        left = np.einsum("ab,asc,bsd->cd", left, tensor, tensor, optimize=True)
    # It normalises after each truncation, and ours does not; it is judged by the better of the two.
    return seconds, left[0, 0] * np.array([1, engine.trunc_err.ov**0.5])


def tenpy(steps=12):
    rows = []
    for bond in 32, 64, 128:
        step, seconds, value = our_walk(50, bond, steps)
        peer_seconds, peer_values = tenpy_walk(50, bond, steps)
        [exact] = singlet_signal(step, [2 * steps])
        errors = (f"{np.abs(each - exact).min():.1e}" for each in (value, peer_values))
        times = f"{seconds:.1f}", f"{peer_seconds:.1f}", f"{peer_seconds / seconds:.1f}"
        rows.append([bond, *errors, *times])
    head = ["bond", "our error", "TeNPy's", "our s", "TeNPy's", "ratio"]
    print_table(f"Beside TeNPy's TEBD: 50 XX spins, {steps} steps", head, rows)


def length():
    rows = [[width, f"{our_walk(width, 32, 12)[1]:.2f}"] for width in (50, 100, 200, 400)]
    print_table("Time against length, at a bond dimension of 32", ["qubits", "CPU s"], rows)


def aer():
    for case in (32, 0.3, 0.05, 0.7), (50, 0.4, 0.01, 0.5):
        beside_aer(*case)


def beside_aer(width, weak, precision, min_overlap):
    """Aer runs the same call's circuits, at no more than our largest bond dimension."""
    hamiltonian, exact = xx_chain(width, weak)
    request = {"precision": precision, "min_overlap": min_overlap, "min_gap": 0.5}
    ours = run("Built in", hamiltonian, singlets(width), exact, **request)
    options = {
        "method": "matrix_product_state",
        "matrix_product_state_max_bond_dimension": ours[4],
        "matrix_product_state_truncation_threshold": 1e-8,
        "max_parallel_threads": 1,
    }
    call = Estimator(
        sampler=SamplerV2(seed=FIRST_SEED, options={"backend_options": options}), seed=FIRST_SEED
    )
    seconds, result = cpu_timed(
        lambda: call.estimate_hamiltonian(hamiltonian, singlets(width), **request)
    )
    low, high = result.intervals[0]
    error = f"{result.minimum_eigenvalue - exact:+.4f}"
    peer = ["Aer", ours[1], error, f"{(high - low) / 2:.4f}", ours[4], f"{seconds:.1f}"]
    print_table(f"A whole run beside Aer's: {width} XX spins", RUN_HEAD, [ours, peer])


if __name__ == "__main__":
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    parts = [tenpy, length, aer, fermions, phases, spectra, refusal, dmrg, heisenberg]
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
