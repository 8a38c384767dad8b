---
features:
  - |
    The built-in simulator runs chains, rings and ladders of 50 to 100 qubits, as matrix product states, with no
    new argument. It serves energies, phases, spectra and observables. Truncation stays well below the shot
    noise, or enters the intervals. A run whose entanglement grows too fast is refused, with a ``max_power`` that would fit.
