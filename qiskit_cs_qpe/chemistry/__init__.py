"""From a molecule's integrals to a qubit Hamiltonian, observables and initial states."""
