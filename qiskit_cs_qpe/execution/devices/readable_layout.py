"""Moving a circuit's measurements off qubits that are often misread."""

from __future__ import annotations

from collections.abc import Callable

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ...circuits.template import Block, CircuitTemplate
from .calibration import Calibration, measured_qubits
from .routing import Router, TooWide
from .targets import without_qubits

# A layout is sought anew if a measured qubit is misread more often than this, up to so many times.
# Both are design choices: such a qubit takes a fifth of the signal, and few on a chip are so poor.
_POOR_READOUT = 0.1
_MOST_TRIES = 4


def readable_router(
    search: Callable[[Target], Router],
    target: Target,
    typical: CircuitTemplate,
    calibration: Calibration,
) -> Router:
    """Return the router that keeps most of the signal, with or without the poorly read qubits.

    A search for a layout weighs a readout error like a gate's, or not at all. But an error of one
    half leaves no signal, however good the gates are.

    Args:
        search: Finds a router on a part of the backend.
        target: The usable part of the backend.
        typical: A logical circuit that stands for all of its kind.
        calibration: The error rates by which layouts are compared.
    """
    routers = [search(target)]
    if target.build_coupling_map() is None:
        return routers[0]
    avoided: set[int] = set()
    for _ in range(_MOST_TRIES):
        errors = calibration.readout_errors(routers[-1].map(typical))
        poor = {qubit for qubit, error in errors.items() if error > _POOR_READOUT}
        if poor <= avoided:
            break
        avoided |= poor
        try:
            routers.append(search(without_qubits(target, avoided)))
        except TooWide:
            break
    signal, error = next(iter(calibration.readout_errors(routers[0].map(typical)).items()))
    if error > _POOR_READOUT:
        width = typical.parts[0][0].circuit.num_qubits
        routers += _with_signal_moved(target, _layout_of(routers[0], width), signal)
    return min(routers, key=lambda router: calibration.decay_exponent(router.map(typical)))


def _with_signal_moved(target: Target, layout: list[int], signal: int) -> list[Router]:
    """Return the routers in which ``signal`` trades places with a neighbour, for a full chip."""
    others = target.build_coupling_map().graph.neighbors_undirected(signal)
    trades = ({signal: other, other: signal} for other in sorted(set(others)))
    return [Router(target, [trade.get(qubit, qubit) for qubit in layout]) for trade in trades]


def _layout_of(router: Router, width: int) -> list[int]:
    """Return the chip's qubit for each of the circuit's."""
    probe = QuantumCircuit(width, width)
    probe.measure(probe.qubits, probe.clbits)
    return measured_qubits(router.map(CircuitTemplate(((Block(probe), 1),))))
