---
features:
  - |
    Lattices get shallower circuits on a chip. A state of one particle, or a shallow state whose
    gates together conserve the charge, needs no ancilla in whichever gates it is written. An Ising
    model on the chip's own graph needs no swaps. A stored run keeps its circuits.
  - |
    With Aer's ``matrix_product_state`` method, a chain or a ladder gets gates between neighbours
    only, so runs of 32 spins finish.
  - |
    The time that a forecast takes grows linearly with a lattice's size: 500 spins take seconds.
