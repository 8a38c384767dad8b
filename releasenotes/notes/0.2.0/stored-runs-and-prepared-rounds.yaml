---
upgrade:
  - |
    Checkpoints now record that their run has ended. One from an earlier release does not, so if all
    its rounds are complete, it runs more only where that release surely would have. If its answer
    is short of the precision, a warning says so, and ``prepare(signal=result.signal)`` or
    ``prepare_hamiltonian(signal=result.signal)`` gives the next round.
