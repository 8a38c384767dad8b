"""Laying circuits out for a simulator of matrix product states.

Such a simulator keeps the qubits on a line, in the order of their numbers. A gate between distant
ones takes it a swap for each qubit between them, and scrambles that order, so that the entanglement
across each cut grows. So it is treated as a chip whose couplers are that line.
"""

from __future__ import annotations

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import CouplingMap, Target
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...circuits.template import CircuitTemplate
from .routing import Router

_PLAIN_GATES = {"u", "cx"}


def line_router(typical: CircuitTemplate, target: Target | None) -> Router:
    """Return a router onto a line, in an order that keeps the qubits of each gate close together.

    The order is Cuthill and McKee's, which needs no swap if the gates form a chain.

    Args:
        typical: A logical circuit that stands for all of its kind.
        target: The simulator's gates, if they are limited.
    """
    width = typical.parts[0][0].circuit.num_qubits
    joined = np.zeros((width, width), dtype=bool)
    for block, _ in typical.parts:
        for _, qubits in block.gates:
            joined[qubits[0], qubits[-1]] = len(qubits) > 1
    order = reverse_cuthill_mckee(csr_array(joined))
    names = _PLAIN_GATES
    if target is not None and not names.issubset(target.operation_names):
        standard = get_standard_gate_name_mapping()
        names = {name for name in target if name in standard and standard[name].num_qubits <= 2}
    line = CouplingMap.from_line(width)
    on_line = Target.from_configuration(sorted({*names, "measure"}), width, line)
    return Router(on_line, np.argsort(order).tolist())
