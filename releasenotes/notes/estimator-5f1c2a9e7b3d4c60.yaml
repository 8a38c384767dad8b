---
prelude: >
  Eigenphases and ground-state energies from one ancilla and shallow circuits, with 95% intervals.
features:
  - |
    ``CompressedSensingPhaseEstimation`` replaces the phase estimators of qiskit-algorithms. It runs
    on any V2 Sampler or Estimator, or on a built-in simulator, and returns every significant level
    with its weight, its interval, and warnings where the data leave doubt.
  - |
    ``precision=`` plans depth, shots and the Trotter step, and the interval includes Trotter error.
    Symmetric product formulas are controlled with several times fewer gates.
  - |
    ``rounds=2`` reaches a smaller error for the same quantum time.
  - |
    IBM Runtime works in a Session, a Batch or job mode. With ``JobOptions(checkpoint=...)``, an
    interrupted run resumes without repeating finished jobs. Signals and experiments save as JSON.
  - |
    ``CompressedSensingEigensolver`` works inside qiskit-nature's ``GroundStateEigensolver``.
  - |
    The ℓ1 solver is pluggable, and ``RecoveryOptions(refine=False)`` gives the published algorithm.
issues:
  - |
    The package has been run on simulated devices only. Intervals leave out coherent device errors.
