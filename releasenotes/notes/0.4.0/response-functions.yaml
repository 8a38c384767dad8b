---
features:
  - |
    ``estimate_response`` measures how many observables respond to one perturbation, such as S(q, ω) of a
    chain of 100 spins. It needs no ancilla, and its band holds under a device's noise. ``forecast_response``
    and ``prepare_response`` go with it.
upgrade:
  - |
    Signals, experiments and checkpoints are written at version 5. Earlier files open as they are.
fixes:
  - |
    An observable gets a warning if its level's peak is so poorly resolved that it may be several levels.
