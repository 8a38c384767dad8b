---
upgrade:
  - |
    Checkpoints now record that their run has ended. One from an earlier release does not, so if all
    its rounds are complete, it runs more only where that release surely would have. If its answer
    is short of the precision, a warning says so, and ``prepare(signal=result.signal)`` or
    ``prepare_hamiltonian(signal=result.signal)`` gives the next round.
  - |
    Stored energy data from an earlier release can get wider intervals than they had, because the
    intervals now allow for levels that a Trotter step mixes. A run that had reached its precision
    may then warn that it has not. ``prepare_hamiltonian(signal=result.signal)`` gives the next round.
  - |
    A result that was pickled under an earlier release does not load, since a pickle names private
    modules. Save ``result.signal`` under that release, and pass it to ``estimate_from_signal``.
