---
prelude: >
  Eigenphases, ground-state energies and each level's properties from one ancilla and shallow
  circuits, with 95% intervals.
features:
  - |
    ``CompressedSensingPhaseEstimation`` replaces the phase estimators of qiskit-algorithms. It runs
    on any V2 Sampler or Estimator, or on a built-in simulator, and returns every significant level
    with its weight, its interval, and warnings where the data leave doubt.
  - |
    ``precision=`` plans depth, shots and Trotter steps. Trotter error is measured and extrapolated,
    which brings molecules of 12 to 20 qubits to chemical accuracy.
  - |
    ``min_overlap=`` names the lowest weight of a level that must not be missed, and ``result.lower_bound`` says
    how low one could lie.
  - |
    ``observables=`` gives each level's value of any Hermitian operator.
    ``CompressedSensingEigensolver(..., observable_precision=...)`` passes particle number, spin and
    dipole to qiskit-nature.
  - |
    A unitary may be a function from n to Uⁿ, or an array. A state may be an array or a label, and a
    Hamiltonian a ``SparseObservable``, a sparse matrix or a list.
  - |
    On a noisy backend, gates are twirled, and lattices that conserve particle number or magnetisation
    run with no control. ``DeviceOptions`` overrides both.
  - |
    ``forecast`` and ``forecast_hamiltonian`` give the cost of a call beforehand.
    ``JobOptions(max_shots=..., max_seconds=...)`` cap it. With ``JobOptions(checkpoint=...)``, an
    interrupted run resumes without paying for a job twice.
  - |
    ``rounds=2`` reaches a smaller error for the same quantum time. The ℓ1 solver is pluggable, and
    ``RecoveryOptions(refine=False)`` gives the published algorithm.
upgrade:
  - |
    With ``precision``, a Hamiltonian's signal has rows from several Trotter steps, and its lowest
    interval reaches down to ``lower_bound``. ``trotter_error="bound"`` gives one step.
  - |
    With ``precision``, a unitary runs about 14 times deeper, to separate close levels. A ``min_overlap``
    above 0.5, or a ``max_power``, keeps it shallow.
  - |
    A checkpointed job that the service does not know is an error, and no longer runs again by itself.
    Resume under the account that began the run, or pass ``JobOptions(rerun_lost=True)``.
  - |
    Files are written at format version 2, which earlier releases cannot read. Version 1 files open
    and resume as they are.
fixes:
  - |
    Circuits for chips of more than about eight qubits were wrong wherever a block's routing had to
    be undone. Measure such results again.
  - |
    The swaps in a transpiled unitary's layout were ignored.
