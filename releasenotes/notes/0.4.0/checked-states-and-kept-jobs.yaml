---
upgrade:
  - |
    A checkpoint is refused as another problem's if its circuit holds a ``prepare_state``, ``initialize``
    or annotated power that Qiskit synthesised wrongly. An ``Isometry`` that it gets wrong is an error.
  - |
    A new checkpoint of a primitive that has no backend, such as ``StatevectorSampler``, is refused on one that has,
    and the other way round. So a rehearsal cannot pass for a device's run.
fixes:
  - |
    ``estimate_hamiltonian`` and ``estimate_spectrum`` no longer resume each other's checkpoints. ``prepare`` refuses a new
    signal that the built-in simulator made for another problem.
  - |
    A job is read with the twirls that it ran, even if the primitive's twirling was turned on since.
  - |
    Qiskit's synthesis of a vector is checked, and replaced where it fails or prepares another state.
    Annotated fractional powers take the root that ``Operator`` takes.
  - |
    A function that does not return powers of one unitary, such as ``PauliEvolutionGate.power``, gets a
    warning.
  - |
    Another provider's job under ``BackendSamplerV2`` or ``BackendEstimatorV2`` survives a dropped
    connection, and a new process if its backend has ``retrieve_job``. Its counts need not add up to the shots.
  - |
    On IBM's service, an allocation that is not a limit no longer refuses a run. The instance that gets the
    jobs is the one whose time is checked, and a warning says if it is not the backend's. Pending charges are
    waited for only if they hold shots back.
  - |
    A readout error e is forecast to leave 1 − 2e of the signal, and layouts avoid poorly read qubits.
    An observable on such a qubit gets an interval that holds the error.
  - |
    Uncommon gates such as ``crx``, which Braket's local simulator gets wrong, are used only between qubits
    that no other gate joins.
