"""S(q, ω) of 50 and 100 spins, simulated and priced: ``make benchmark-chain_response``."""

import warnings
from functools import cache

import numpy as np
from qiskit_ibm_runtime import SamplerV2, fake_provider

from qiskit_cs_qpe import ChainState, JobOptions
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from .exact_response import dimers, score, spin_waves, susceptibility, units, wave_amplitudes, xxz
from .report import cpu_timed, print_table, save, seeds_argument

BROADENING = 0.3
MOMENTA = 25
# The window is 2e-4 at the last time, and a second-order step of this length errs by about 0.1%.
TIMES = np.arange(111) * 0.125


@cache
def heisenberg_state(spins):
    return ChainState.from_dmrg(xxz(spins), "01" * (spins // 2), layers=9, seed=0).circuit


def tenpy_correlations(spins, circuit):
    """i⟨[Zⱼ(t), Z]⟩ of a circuit's state by TeNPy's TEBD; or else of DMRG's ground state."""
    from tenpy.algorithms import dmrg, tebd
    from tenpy.linalg.np_conserved import Array
    from tenpy.models.xxz_chain import XXZChain
    from tenpy.networks.mps import MPS, MPSEnvironment

    model = XXZChain({"L": spins, "Jxx": 1.0, "Jz": 1.0, "hz": 0.0, "bc_MPS": "finite"})
    sites = model.lat.mps_sites()
    truncation = {"trunc_params": {"chi_max": 64, "svd_min": 1e-6}, "max_trunc_err": None}
    gates = []
    ones = set(range(0, spins, 2))
    if circuit is not None:
        gates = [(each, [circuit.find_bit(q).index for q in each.qubits]) for each in circuit.data]
        ones = {qubits[0] for each, qubits in gates if each.name == "x"}
    labels = ["down" if site in ones else "up" for site in range(spins)]
    plain = MPS.from_product_state(sites, labels, unit_cell_width=spins)
    if circuit is None:
        dmrg.run(plain, model, dict(truncation))
    order = np.argsort([sites[0].state_index(label) for label in ("up", "down")])
    leg = sites[0].leg
    for gate, qubits in gates:
        if gate.name != "x":
            tensor = gate.operation.to_matrix().reshape(2, 2, 2, 2)[np.ix_(*[order] * 4)]
            if qubits[0] < qubits[1]:
                tensor = tensor.transpose(1, 0, 3, 2)
            legs = [leg, leg, leg.conj(), leg.conj()]
            operator = Array.from_ndarray(tensor, legs, labels=["p0", "p1", "p0*", "p1*"])
            plain.apply_local_op(min(qubits), operator, unitary=True, cutoff=1e-6)
    kicked = plain.copy()
    kicked.apply_local_op(spins // 2, "Sz", renormalize=True)
    options = {"dt": TIMES[1], "order": 2, "N_steps": 1} | truncation
    engines = [tebd.TEBDEngine(each, model, dict(options)) for each in (plain, kicked)]
    values = []
    for _ in TIMES:
        values.append(-4 * np.imag(MPSEnvironment(plain, kicked).expectation_value("Sz")))
        for engine in engines:
            engine.run()
    return np.transpose(values)


def free_correlations(spins):
    """The same for dimers under the XX chain, whose fermions do not interact."""
    levels, modes = np.linalg.eigh((np.eye(spins, k=1) + np.eye(spins, k=-1)) / 2)
    density = np.kron(np.eye(spins // 2), [[0.5, -0.5], [-0.5, 0.5]])
    moves = (modes * np.exp(-1j * np.outer(TIMES, levels))[:, None]) @ modes.T
    middle = spins // 2
    return 8 * (moves[:, :, middle].conj() * (moves @ density[middle])).imag.T


def curves(correlations, frequencies):
    of_waves = wave_amplitudes(len(correlations), MOMENTA) @ correlations
    return susceptibility(of_waves, TIMES, frequencies, BROADENING).imag / np.pi


def simulated(name, hamiltonian, state, correlations, seeds):
    asked = spin_waves(hamiltonian.num_qubits, MOMENTA) | {"broadening": BROADENING}
    for seed in seeds:
        estimate = Estimator(seed=seed).estimate_response
        seconds, result = cpu_timed(estimate, hamiltonian, state, **asked)
        held, half_width, error = score(
            result, curves(correlations, result.frequencies), units(**asked)
        )
        print(
            f"{name}: the band holds {held:.1%}, half-width {half_width:.4f}, error {error:.4f}, "
            f"{result.resources.total_shots:,} shots, {seconds:.0f} s, warnings {result.warnings}",
            flush=True,
        )
    return result


def priced(spins):
    """The plain circuits at time_step=0.5, and what ten minutes buy at any step."""
    problem = xxz(spins), heisenberg_state(spins)
    asked = spin_waves(spins, MOMENTA) | {"broadening": BROADENING}
    sampler = SamplerV2(fake_provider.FakeBoston())
    experiment = Estimator(sampler=sampler, shots=16).prepare_response(
        *problem, **asked, time_step=0.5
    )
    circuits = [pub[0] for pub in experiment.pubs if "barrier" not in pub[0].count_ops()]
    deepest = max(circuits, key=lambda each: each.count_ops().get("cz", 0))
    depth = deepest.depth(lambda gate: gate.name == "cz")
    estimator = Estimator(sampler=sampler, jobs=JobOptions(max_seconds=600))
    bought = estimator.forecast_response(*problem, **asked, precision=0.005)
    gates = f"{deepest.count_ops()['cz']:,}"
    return (
        spins,
        gates,
        depth,
        f"{bought.half_width:.3f}",
        f"{bought.total_shots:,}",
        round(bought.seconds),
    )


def main():
    seeds = seeds_argument(__doc__, 2)
    warnings.simplefilter("ignore")
    state = heisenberg_state(50)
    of_state = tenpy_correlations(50, state)
    result = simulated("Heisenberg, 50 spins", xxz(50), state, of_state, seeds)
    figure = result.plot()
    figure.set_size_inches(7, 3)
    figure.axes[0].set(xlabel="momentum q", ylim=(0, 3.5))
    figure.axes[0].set_xticks([-0.5, (MOMENTA - 2) / 2, MOMENTA - 1], ["0", "π/2", "π"])
    save(figure, "response.png")
    true = curves(tenpy_correlations(50, None), result.frequencies)
    errors = (curves(of_state, result.frequencies) - true) / true.max()
    print(
        f"The state's own error, as a share of the peak: {np.abs(errors).max():.1%} at worst, "
        f"{np.sqrt(np.mean(errors**2)):.1%} in RMS"
    )
    simulated("Free chain, 100 spins", xxz(100, 0), dimers(100), free_correlations(100), seeds)
    head = "spins", "CZ", "two-qubit depth", "half-width in ten minutes", "shots", "seconds"
    print_table("On FakeBoston", head, [priced(spins) for spins in (50, 100)])


if __name__ == "__main__":
    main()
