---
features:
  - |
    ``Molecule.from_pyscf`` and ``Molecule.from_fcidump`` give a molecule's qubit ``hamiltonian``,
    its ``observables`` (S² and the dipole), and an initial ``state``: Hartree–Fock, or the leading
    determinants of one or several CISD roots. They need the extra ``[chemistry]``.
  - |
    A state may be a dict of bit strings and amplitudes, such as ``{"0011": 0.9, "1100": -0.4}``, at
    any width. Its circuit grows as determinants × qubits. In a new run, a sparse ``Statevector``
    gets the same circuit wherever that is shorter than Qiskit's general one.
  - |
    ``CompressedSensingEigensolver(..., k=3)`` is also a qiskit-algorithms ``Eigensolver``, and works
    in qiskit-nature's ``ExcitedStatesEigensolver``.
fixes:
  - |
    An auxiliary operator that is not Hermitian is measured by its Hermitian parts, so a problem's
    ``electronic_density`` works with ``observable_precision``. Without that argument, and in
    qiskit-nature's ``QEOM``, an ``AlgorithmError`` gives the cause before anything runs.
