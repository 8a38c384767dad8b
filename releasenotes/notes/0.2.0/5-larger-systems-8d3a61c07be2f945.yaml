---
features:
  - |
    The built-in simulator is limited by the amplitudes that the state reaches, and no longer by
    its qubits. A chain of 50 or 200 spins with a few of them flipped now runs, with observables
    too. Every problem on up to 24 qubits is accepted as before.
  - |
    Molecules that reach many amplitudes, such as H₁₀, are simulated by a compiled kernel, with
    the Trotter steps side by side on several cores. This needs Numba, which is now installed with
    the package. Small problems never import it.
  - |
    :class:`~qiskit_cs_qpe.Resources` has ``rotations``, ``total_rotations`` and ``t_gates``, the
    cost under error correction. The synthesis error behind ``t_gates`` follows from the precision,
    and is listed in ``assumptions``.
  - |
    A Hamiltonian may have 250,000 Pauli terms, up from 100,000.
upgrade:
  - |
    With ``DeviceOptions(circuits="reference")``, the built-in simulator draws the three outcomes
    of those circuits, as a Sampler does. A seeded run of that kind gives other shots than before.
