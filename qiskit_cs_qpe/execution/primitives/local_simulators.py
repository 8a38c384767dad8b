"""What the primitives that simulate on this machine will do with a round's circuits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ...circuits.template import CircuitTemplate
from ..devices.targets import reports_gate_errors
from ..devices.twirled_circuit import form_for
from .options import comes_from, inner_backend, option, service_of

if TYPE_CHECKING:
    from .pubs import CompiledRound

# Seconds for one gate, and for each amplitude that it updates. They were measured on one core with
# random circuits of u and cx on 4 to 20 qubits, in Qiskit 2.6 and Aer 0.18.
_QISKIT_SPEED = 65e-6, 8e-9
_AER_SPEED = 22e-6, 3e-9
_SIMULATORS = "qiskit_aer", "qiskit_ibm_runtime.fake_provider", "qiskit.providers"
# Aer holds a density matrix only if it fits in memory. On this many qubits it takes 4 GB.
_MOST_DENSITY_MATRIX_QUBITS = 14
# Without being told, Aer averages an Estimator's noisy value over this many runs.
_AER_DEFAULT_SHOTS = 1024


def noise_model_of(primitive: object) -> Any:
    """Return the Aer noise model that the user gave a primitive or its backend, or ``None``."""
    places = (
        option(primitive, "run_options", {}).get("noise_model"),
        option(primitive, "simulator.noise_model"),
        option(inner_backend(primitive), "noise_model"),
    )
    return next((model for model in places if hasattr(model, "noise_instructions")), None)


def simulates_mps(primitive: object) -> bool:
    """Whether the user has told Aer to hold the state as a matrix product state."""
    places = (
        option(primitive, "run_options", {}).get("method"),
        option(inner_backend(primitive), "method"),
    )
    return next(filter(None, places), None) == "matrix_product_state"


def noisy_basis(primitive: object, target: Target | None) -> list[str] | None:
    """Return the gates to transpile into so that the user's noise model acts on the circuits.

    Aer adds noise only to the gates that a model names, and runs any other without.

    Returns:
        ``None`` if there is no model for gates, or if the target already describes the device.
    """
    model = noise_model_of(primitive)
    if model is None or reports_gate_errors(target):
        return None
    offered = {
        name: gate.num_qubits
        for name, gate in get_standard_gate_name_mapping().items()
        if isinstance(gate, Gate) and name not in ("id", "swap") and (not target or name in target)
    }

    def among(names: Sequence[str], width: int) -> set[str]:
        return {name for name in names if offered.get(name) == width}

    singles, pairs = (among(model.noise_instructions, width) for width in (1, 2))
    if not singles and not pairs:
        return None
    # Z rotations are free of noise on most devices, so they are the first to be added.
    for more in (["rz"], model.basis_gates, ["sx"], list(offered)):
        if form_for(singles) is None:
            singles |= among(more, 1)
    for more in (model.basis_gates, ["cx"], list(offered)):
        pairs = pairs or among(more, 2)
    return sorted(singles | pairs)


def gates_without_noise(primitive: object, templates: Sequence[CircuitTemplate]) -> list[str]:
    """Return the circuits' two-qubit gates that a noise model for such gates passes over."""
    model = noise_model_of(primitive)
    backend = inner_backend(primitive)
    if model is None or (backend is not None and reports_gate_errors(backend.target)):
        return []
    noisy: set[tuple[str, tuple[int, ...] | None]] = {
        (name, qubits and tuple(qubits))
        for error in model.to_dict()["errors"]
        for name in error["operations"]
        for qubits in error.get("gate_qubits", [None])
    }
    standard = get_standard_gate_name_mapping()
    if not any(name in standard and standard[name].num_qubits == 2 for name, _ in noisy):
        return []
    used = {gate for template in templates for block, _ in template.parts for gate in block.gates}
    return sorted(
        f"{name} on qubits {qubits}"
        for name, qubits in used
        if len(qubits) == 2 and noisy.isdisjoint([(name, None), (name, qubits)])
    )


def simulation_seconds(primitive: object, compiled: CompiledRound) -> float | None:
    """Estimate the time that a local primitive takes for a round, to within a factor of a few.

    A gate takes a fixed time, and a time for each of the 2ⁿ amplitudes. With noise, Aer holds 4ⁿ
    entries of a density matrix or repeats the circuit for each shot, whichever is less work.

    Returns:
        ``None`` for a device, and for a simulator whose cost does not follow from the width.
    """
    backend = inner_backend(primitive)
    if isinstance(primitive, StatevectorSampler | StatevectorEstimator):
        per_gate, per_amplitude = _QISKIT_SPEED
        noisy = False
    elif backend is not None and service_of(primitive) is None and _is_dense_simulator(backend):
        per_gate, per_amplitude = _AER_SPEED
        noisy = noise_model_of(primitive) is not None or reports_gate_errors(backend.target)
    else:
        return None
    averages = isinstance(primitive, BaseEstimatorV2) and comes_from(primitive, "qiskit_aer")
    seconds = 0.0
    for index, shots in enumerate(compiled.shots.tolist()):
        width = len(compiled.templates[index].active_qubits)
        copies = compiled.copies(index, shots)
        runs = _AER_DEFAULT_SHOTS if averages else shots // copies
        passes = min(runs, 2**width) if width <= _MOST_DENSITY_MATRIX_QUBITS else runs
        amplitudes = 2.0 ** min(width, 64) * (passes if noisy else 1)
        seconds += copies * compiled.gates(index) * (per_gate + per_amplitude * amplitudes)
    return seconds


def _is_dense_simulator(backend: BackendV2) -> bool:
    dense = option(backend, "method", "automatic") in ("automatic", "statevector", "density_matrix")
    known = any(type(backend).__module__.startswith(package) for package in _SIMULATORS)
    return known and dense and option(backend, "device", "CPU") == "CPU"
