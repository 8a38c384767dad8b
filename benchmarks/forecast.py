"""How close forecasts come on random problems, and the time and memory of large ones.

A run counts if its spectrum is as its forecast says it assumes: the wanted level's weight is within
a tenth of the one named. Odd seeds minimise the gates, and even ones the depth. The cost is the
two-qubit gates over all shots, or for a unitary the total power. The command ends with an error
unless 90% of the runs are within a factor of three of their forecasts.
"""

import multiprocessing
import re
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, Molecule, PhaseEstimationWarning

from .cases import PhaseCase
from .chains import heisenberg
from .families import AS_ASSUMED, case
from .report import in_parallel, parser_with_seeds, print_table, seeds_of

PRECISION = 1.6e-3
WEIGHT_TOLERANCE = 0.1
CLOSE_FACTOR = 3
LEAST_SHARE = 0.9


def cost_over_forecast(family, seed):
    """The run's cost over its forecast's; NaN if the spectrum is not as that assumes."""
    problem = case(family, seed)
    minimize = "gates" if seed % 2 else "depth"
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        expected = problem.forecast(problem.estimator(seed, minimize=minimize))
        weight = float(re.search(r"weight of ([\d.]+),", expected.assumptions[0])[1])
        if abs(problem.weights[problem.wanted] / weight - 1) > WEIGHT_TOLERANCE:
            return np.nan
        paid = problem.run(seed, minimize=minimize).resources
    cost = "total_power" if isinstance(problem, PhaseCase) else "total_two_qubit_gates"
    return getattr(paid, cost) / getattr(expected, cost)


def accuracy(seeds):
    """Print a row for each family, and return the share of all runs that are close."""
    families = [name + statement for name in AS_ASSUMED for statement in ("", "+gap")]
    ran = in_parallel(cost_over_forecast, [(family, seed) for family in families for seed in seeds])
    groups = {family: [ran[family, seed] for seed in seeds] for family in families}
    rows = []
    for name, listed in (groups | {"all": list(ran.values())}).items():
        ratios = np.array(listed)[~np.isnan(listed)]
        share = np.mean(np.abs(np.log(ratios)) <= np.log(CLOSE_FACTOR))
        spread = [f"{ratio:.2f}" for ratio in np.percentile(ratios, [0, 50, 100])]
        rows.append([name, len(ratios), f"{share:.0%}", *spread])
    head = ["", "as assumed", f"within {CLOSE_FACTOR}×", "least", "median", "most"]
    print_table(f"Cost over forecast, {len(seeds)} seeds a family", head, rows)
    return share


def hydrogen_chain(atoms):
    """Hₙ in STO-3G at 1 Å under Jordan–Wigner, and its Hartree–Fock state."""
    import pyscf

    chain = pyscf.M(atom=[("H", (0, 0, z)) for z in range(atoms)], spin=atoms % 2, verbose=0)
    molecule = Molecule.from_pyscf(chain.RHF().run())
    return molecule.hamiltonian, molecule.state()


def large_forecast(name):
    hamiltonian, state = heisenberg(100)[:2] if name == "100 spins" else hydrogen_chain(15)
    start = time.process_time()
    estimator = CompressedSensingPhaseEstimation(seed=0)
    cost = estimator.forecast_hamiltonian(hamiltonian, state, precision=PRECISION)
    gates = cost.total_two_qubit_gates
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [name, len(hamiltonian), f"{gates:.2g}", f"{seconds:.1f}", f"{peak:.2f}"]


def large():
    rows = []
    context = multiprocessing.get_context("spawn")
    for name in ("100 spins", "H15, 30 qubits"):
        with ProcessPoolExecutor(1, context) as pool:
            rows.append(pool.submit(large_forecast, name).result())
    print_table("Large forecasts", ["", "terms", "CX in all", "CPU seconds", "peak GiB"], rows)


def main():
    parser = parser_with_seeds(__doc__, 15)
    parser.add_argument("--large", action="store_true", help="time two large forecasts instead")
    arguments = parser.parse_args()
    if arguments.large:
        large()
        return 0
    seeds = seeds_of(arguments)
    return int(accuracy(seeds) < LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
