"""Molecules from qiskit-nature that are the same in every process."""

from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import JordanWignerMapper


class RepeatableMapper(JordanWignerMapper):
    """The terms' order and last digits vary between processes, which would unseed a test."""

    def map(self, second_q_ops, **options):
        mapped = super().map(second_q_ops, **options)
        if isinstance(mapped, dict):
            return {name: _settled(each) for name, each in mapped.items()}
        return _settled(mapped)


def _settled(operator):
    terms = operator.sort()
    return SparsePauliOp(terms.paulis, terms.coeffs.round(9) + 0)
