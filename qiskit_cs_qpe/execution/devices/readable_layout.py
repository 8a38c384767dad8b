"""Moving a circuit's measurements off qubits that are often misread."""

from __future__ import annotations

from collections.abc import Callable, Collection

from qiskit.transpiler import Target

from ...circuits.template import CircuitTemplate
from .calibration import Calibration, measured_qubits
from .routing import Router, TooWide
from .targets import without_qubits

# A layout is sought anew if a measured qubit is misread more often than this, up to so many times.
# Both are design choices: such a qubit takes a fifth of the signal, and few on a chip are so poor.
_POOR_READOUT = 0.1
_MOST_TRIES = 4
# The weight of an observable's qubit against the signal's. It is a design choice below 1, since no
# observable has a value without the signal.
_OBSERVED_WEIGHT = 0.5


def readable_router(
    search: Callable[[Target], Router],
    target: Target,
    typical: CircuitTemplate,
    calibration: Calibration,
    observed: Collection[int],
) -> Router:
    """Return the router that keeps most of the signal, with or without the poorly read qubits.

    A search for a layout weighs a readout error like a gate's, or not at all. But an error of one
    half leaves no signal, however good the gates are.

    Args:
        search: Finds a router on a part of the backend.
        target: The usable part of the backend.
        typical: A logical circuit that stands for all of its kind.
        calibration: The error rates by which layouts are compared.
        observed: The circuit's qubits on which others of its kind read observables.
    """

    def poor_qubits(router: Router) -> set[int]:
        read = [*measured_qubits(router.map(typical)), *(router.layout[q] for q in observed)]
        return {qubit for qubit in read if calibration.readout_error(qubit) > _POOR_READOUT}

    def loss(router: Router) -> float:
        worst = max((calibration.readout_exponent(router.layout[q]) for q in observed), default=0)
        return calibration.decay_exponent(router.map(typical)) + _OBSERVED_WEIGHT * worst

    routers = [search(target)]
    if target.build_coupling_map() is None:
        return routers[0]
    avoided: set[int] = set()
    for _ in range(_MOST_TRIES):
        poor = poor_qubits(routers[-1])
        if poor <= avoided:
            break
        avoided |= poor
        try:
            routers.append(search(without_qubits(target, avoided)))
        except TooWide:
            break
    signal = measured_qubits(routers[0].map(typical))[0]
    if signal in poor_qubits(routers[0]):
        routers += _with_signal_moved(target, routers[0].layout, signal)
    return min(routers, key=loss)


def _with_signal_moved(target: Target, layout: list[int], signal: int) -> list[Router]:
    """Return the routers in which ``signal`` trades places with a neighbour, for a full chip."""
    others = target.build_coupling_map().graph.to_undirected().neighbors(signal)
    trades = ({signal: other, other: signal} for other in sorted(set(others)))
    return [Router(target, [trade.get(qubit, qubit) for qubit in layout]) for trade in trades]
