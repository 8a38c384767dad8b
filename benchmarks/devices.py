"""A simulated heavy-hex device with a Heron's error rates and, optionally, coherent errors."""

import numpy as np
from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, RZGate, RZZGate, SXGate, XGate
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.transpiler import CouplingMap, InstructionProperties, QubitProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error

PULSE_DEPOLARISATION = 4e-4
# The chances of misreading a 0 and a 1.
MISREADINGS = np.array([0.005, 0.015])


def readout_matrix(scale=1.0):
    """The chances of reading 0 and 1, with a row for each true bit."""
    zero, one = scale * MISREADINGS
    return [[1 - zero, zero], [one, 1 - one]]


def sampler(*, method="automatic", scale=1.0, **errors):
    """Aer on :func:`device`."""
    target, error_after = device(scale=scale, **errors)
    noise = NoiseModel(["rz", "sx", "x", "cz"])
    pulse_error = depolarizing_error(scale * PULSE_DEPOLARISATION, 1)
    noise.add_all_qubit_quantum_error(pulse_error, ["sx", "x"])
    noise.add_all_qubit_readout_error(ReadoutError(readout_matrix(scale)))
    for edge in target["cz"]:
        noise.add_quantum_error(error_after(*edge), "cz", edge)
    return BackendSamplerV2(backend=AerSimulator(noise_model=noise, target=target, method=method))


def device(*, cz_error=1.5e-3, drift=0.0, crosstalk=0.0, distance=3, seed=0, scale=1.0):
    """The target, and a function that gives the error after a CZ on two qubits.

    Both qubits turn by about ``drift`` around Z, and by about ``crosstalk`` around ZZ. All
    incoherent errors are multiplied by ``scale``, and the coherence times are divided by it.
    """
    rng = np.random.default_rng(seed)
    coupling = CouplingMap.from_heavy_hex(distance)
    qubits = range(coupling.size())
    edges = list(coupling.get_edges())
    cz_error *= scale
    lifetimes = [QubitProperties(3e-4 / scale, 3e-4 / scale) for _ in qubits]
    target = Target(num_qubits=len(qubits), qubit_properties=lifetimes)
    singles = [(RZGate(Parameter("a")), 0, 0), (SXGate(), 32e-9, 2e-4), (XGate(), 32e-9, 2e-4)]
    for gate, seconds, error in [*singles, (Measure(), 2e-6, 1e-2), (Reset(), 2e-6, 0)]:
        error *= scale
        target.add_instruction(gate, {(q,): InstructionProperties(seconds, error) for q in qubits})
    target.add_instruction(Delay(Parameter("t")), {(q,): None for q in qubits})
    target.add_instruction(
        CZGate(), {edge: InstructionProperties(68e-9, cz_error) for edge in edges}
    )

    turns = drift * rng.uniform(0.5, 1.5, len(qubits))
    twists = {(a, b): crosstalk * rng.uniform(0.5, 1.5) for a, b in edges if a < b}

    def error_after(first, second):
        error = depolarizing_error(4 / 3 * cz_error, 2)
        if not (drift or crosstalk):
            return error
        zz = RZZGate(twists[min(first, second), max(first, second)]).to_matrix()
        z = np.kron(RZGate(turns[second]).to_matrix(), RZGate(turns[first]).to_matrix())
        return coherent_unitary_error(z @ zz).compose(error)

    return target, error_after


class IdleDrift(BaseSamplerV2):
    """A sampler whose qubits also turn about Z while they wait, in delays or between gates."""

    def __init__(self, inner, hertz, late=True):
        self.backend = inner.backend
        self._inner = inner
        self._hertz = hertz
        self._late = late

    def run(self, pubs, *, shots=None):
        return self._inner.run([(self.drifted(pub[0]), *pub[1:]) for pub in pubs], shots=shots)

    def drifted(self, circuit):
        """``circuit`` with its waits as rotations, if gates run as late or as early as they can."""
        gates = list(circuit.data)
        clocks = {}
        timed = []
        for gate in reversed(gates) if self._late else gates:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
            start = max(clocks.get(qubit, 0) for qubit in qubits)
            timed += [
                self._turn(start - clocks[q], q) for q in qubits if clocks.get(q, start) < start
            ]
            if gate.name == "delay":
                seconds = gate.params[0] * (self.backend.dt if gate.operation.unit == "dt" else 1)
                timed.append(self._turn(seconds, *qubits))
            else:
                seconds = self.backend.target[gate.name][qubits].duration
                timed.append((gate.operation, qubits, gate.clbits))
            clocks.update(dict.fromkeys(qubits, start + seconds))
        result = circuit.copy_empty_like()
        for entry in reversed(timed) if self._late else timed:
            result.append(*entry, copy=False)
        return result

    def _turn(self, seconds, qubit):
        return RZGate(2 * np.pi * self._hertz * seconds), [qubit], []
