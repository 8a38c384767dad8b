---
features:
  - |
    ``Molecule.tapered()`` gives a molecule on fewer qubits, in the symmetry sector of its state. H₂ takes one.
  - |
    ``Molecule.from_pyscf(..., align_with=other)`` matches the orbitals of a nearby geometry, so that the two
    Hamiltonians can be subtracted for a force.
  - |
    ``Molecule.state_from_ci`` takes PySCF's selected-CI vectors and qiskit-addon-sqd's ``SCIState``.
fixes:
  - |
    A CAS object's solver ``spin``, ``wfnsym`` and root, and integrals that were set on it, were ignored. The
    Hamiltonian and ``state()`` now follow them, so a checkpoint of such a run no longer fits. If the Hamiltonian
    does not give the object's energy, a warning says so.
  - |
    A model's ``_eri`` with fourfold symmetry gave a wrong Hamiltonian if ``active_space`` left out an empty orbital.
  - |
    A radical's FCIDUMP file with no symmetry no longer gives a false warning about ``ISYM``.
