"""A plain statevector simulation, for the thousands of small circuits that the tests run.

Qiskit's takes many times as long on them. ``test_shots.py`` checks that both give the same shots.
"""

from functools import lru_cache

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import Operator


@lru_cache(256)
def _places(width, qubits):
    """The indices of the amplitudes, with a row for each value of ``qubits``."""
    indices = np.arange(2**width).reshape([2] * width)
    axes = [width - 1 - qubit for qubit in reversed(qubits)]
    return np.moveaxis(indices, axes, range(len(axes))).reshape(2 ** len(axes), -1)


def probabilities(circuit):
    """Return the distribution of the measured qubits, and the place among them of each bit."""
    width = circuit.num_qubits
    index = {qubit: n for n, qubit in enumerate(circuit.qubits)}
    state = np.eye(1, 2**width, dtype=complex)[0]
    read = {}
    for gate in circuit.data:
        qubits = tuple([index[qubit] for qubit in gate.qubits])
        if gate.name == "measure":
            read[circuit.find_bit(gate.clbits[0]).index] = qubits[0]
        elif gate.name not in ("barrier", "delay"):
            assert not read or set(read.values()).isdisjoint(qubits), "a gate after a measurement"
            matrix = gate.matrix
            places = _places(width, qubits)
            if matrix is None:
                matrix = Operator(gate.operation).data
            state[places] = matrix @ state[places]
    measured = sorted(read.values())
    chances = (np.abs(state[_places(width, tuple(measured))]) ** 2).sum(axis=1)
    return chances, np.array([measured.index(read[bit]) for bit in range(circuit.num_clbits)])


def draw(distribution, shots, rng):
    """Return a row of classical bits for each shot, given what :func:`probabilities` returned."""
    chances, places = distribution
    return (rng.choice(len(chances), shots, p=chances)[:, None] >> places & 1).astype(bool)


def pub_result(pub, bits):
    """Return what a Sampler gives for ``pub``, whose shots are the rows of ``bits``."""
    registers = {pub.circuit.cregs[0].name: BitArray.from_bool_array(bits, "little")}
    data = DataBin(**registers, shape=pub.shape)
    return SamplerPubResult(data, {"circuit_metadata": pub.circuit.metadata})


def sample(pubs, rng):
    """Return the result of ``StatevectorSampler(seed=rng)``, for circuits of one register."""
    results = []
    for pub in map(SamplerPub.coerce, pubs):
        circuits = pub.parameter_values.bind_all(pub.circuit).ravel()
        bits = np.array([draw(probabilities(circuit), pub.shots, rng) for circuit in circuits])
        results.append(pub_result(pub, bits.reshape(*pub.shape, pub.shots, -1)))
    return PrimitiveResult(results)
