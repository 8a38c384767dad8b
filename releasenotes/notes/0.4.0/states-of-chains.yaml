---
features:
  - |
    ``ChainState.from_dmrg`` fits a shallow circuit to the ground state of a spin chain, a ladder or a Hubbard
    chain, and gives its fidelity. It needs the new extra ``[lattice]``. ``ChainState.from_mps`` does the same for
    a TeNPy or quimb MPS, or a list of arrays.
