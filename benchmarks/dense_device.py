"""The device of ``devices.py`` with its exact output distribution, many times quicker than Aer.

The state is its 4ⁿ Pauli expectations, and all twirls of a circuit run side by side.
"""

from functools import cache, reduce

import numpy as np
import rustworkx as rx
from qiskit.circuit.library import CZGate, SXGate, XGate
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveJob, PrimitiveResult
from qiskit.primitives.containers import SamplerPub, SamplerPubResult
from qiskit.quantum_info import PTM
from qiskit_aer import AerSimulator

from . import devices

_ZERO = np.array([1, 0, 0, 1], np.float32)
_SWAP = np.arange(16).reshape(4, 4).T.ravel()
# From the expectations of I, X, Y and Z to the chances that a qubit is 0 and 1.
_POPULATIONS = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2


class DenseSampler(BaseSamplerV2):
    """Takes the arguments of ``devices.device``. Its seed also sets the shot noise."""

    def __init__(self, scale=1.0, **errors):
        target, error_after = devices.device(scale=scale, **errors)
        shrink = np.diag([1, *[1 - scale * devices.PULSE_DEPOLARISATION] * 3])
        self._pulses = {gate.name: shrink @ PTM(gate).data.real for gate in (SXGate(), XGate())}
        self._read = np.transpose(devices.readout_matrix(scale)) @ _POPULATIONS
        self.backend = AerSimulator(target=target)
        self._rng = np.random.default_rng([errors.get("seed", 0), 1])
        self._cz = cache(lambda edge: (PTM(error_after(*edge)).dot(PTM(CZGate()))).data.real)

    def reseed(self, seed):
        """Draw other shot noise from the same chip."""
        self._rng = np.random.default_rng([seed, 1])

    def run(self, pubs, *, shots=None):
        results = [self._sample(SamplerPub.coerce(pub, shots)) for pub in pubs]
        job = PrimitiveJob(PrimitiveResult, results)
        job._submit()
        return job

    def chances(self, circuit, values):
        """Of each outcome, for each row of values of the circuit's one vector of parameters."""
        turns = _z_turns(values.T)
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        order = _along_the_chain(circuit, index)
        pending = {}
        bits = {}
        state = np.tile(reduce(np.kron, [_ZERO] * len(order)), (len(values), 1))
        # Gates on one pair of qubits are multiplied together before they meet the state.
        blocks = {}

        def to_front(qubits):
            nonlocal order
            places = [1 + order.index(qubit) for qubit in qubits]
            tensor = state.reshape(len(values), *[4] * len(order))
            order = [*qubits, *(qubit for qubit in order if qubit not in qubits)]
            tensor = np.moveaxis(tensor, places, range(1, 1 + len(qubits)))
            return tensor.reshape(len(values), 4 ** len(qubits), -1)

        def apply(pair):
            nonlocal state
            matrices = blocks.pop(pair).astype(np.float32)
            low, high = map(order.index, pair)
            if low == high + 1:
                tensor = state.reshape(len(values), 4**high, 16, -1)
            elif high == low + 1:
                matrices = matrices[:, _SWAP][:, :, _SWAP]
                tensor = state.reshape(len(values), 4**low, 16, -1)
            else:
                tensor = to_front(pair[::-1])[:, None]
            if tensor.shape[-1] == 1:
                state = tensor[..., 0] @ matrices.transpose(0, 2, 1)
            else:
                state = matrices[:, None] @ tensor

        identity = np.tile(np.eye(4), (len(values), 1, 1))
        for gate in circuit.data:
            name = gate.name
            qubits = tuple([index[qubit] for qubit in gate.qubits])
            if name == "cz":
                qubits = tuple(sorted(qubits))  # The gate and its error are the same both ways.
                for pair in [pair for pair in blocks if len({*pair, *qubits}) == 3]:
                    apply(pair)
                low, high = (pending.pop(qubit, identity) for qubit in qubits)
                both = np.einsum("kab,kcd->kacbd", high, low).reshape(-1, 16, 16)
                blocks[qubits] = self._cz(qubits) @ both @ blocks.get(qubits, np.eye(16))
            elif name == "measure":
                bits[circuit.find_bit(gate.clbits[0]).index] = qubits[0]
            elif name == "rz":
                angle = gate.params[0]
                turn = _z_turns(angle) if isinstance(angle, float) else turns[angle.index]
                pending[qubits[0]] = turn @ pending.get(qubits[0], identity)
            elif name not in ("delay", "barrier"):
                pending[qubits[0]] = self._pulses[name] @ pending.get(qubits[0], identity)
        for pair in list(blocks):
            apply(pair)
        measured = [bits[bit] for bit in sorted(bits)]
        # The expectation of I on the other qubits traces them out.
        table = to_front(measured)[:, :, 0].reshape(len(values), *[4] * len(measured))
        for qubit in reversed(measured):
            read = self._read @ pending.get(qubit, identity)
            table = np.einsum("kob,k...b->k...o", read, table)
            table = np.moveaxis(table, -1, 1)
        return table.transpose(0, *range(len(measured), 0, -1)).reshape(len(values), -1)

    def _sample(self, pub):
        circuit = pub.circuit
        values = pub.parameter_values.as_array().reshape(pub.size, circuit.num_parameters)
        chances = self.chances(circuit, values).clip(0)
        draws = [self._rng.choice(len(row), pub.shots, p=row / row.sum()) for row in chances]
        bits = np.array(draws)[..., None] >> np.arange(circuit.num_clbits) & 1
        array = BitArray.from_bool_array(bits.reshape(*pub.shape, pub.shots, -1), order="little")
        data = DataBin(**{circuit.cregs[0].name: array}, shape=pub.shape)
        return SamplerPubResult(data, {"circuit_metadata": circuit.metadata})


def _z_turns(angles):
    turns = np.tile(np.eye(4), (*np.shape(angles), 1, 1))
    turns[..., 1, 1] = turns[..., 2, 2] = np.cos(angles)
    turns[..., 2, 1] = np.sin(angles)
    turns[..., 1, 2] = -np.sin(angles)
    return turns


def _along_the_chain(circuit, index):
    """The qubits that matter, in an order that keeps a chain's neighbours side by side."""
    uses = {tuple(index[q] for q in g.qubits) for g in circuit.data if g.name in ("cz", "measure")}
    graph = rx.PyGraph(multigraph=False)
    graph.extend_from_edge_list([(use[0], use[-1]) for use in sorted(uses)])
    used = sorted({qubit for use in uses for qubit in use})
    end = min(used, key=lambda qubit: len(set(graph.neighbors(qubit)) - {qubit}))
    return list(dict.fromkeys([end, *(child for _, child in rx.dfs_edges(graph, end)), *used]))
