---
features:
  - |
    The ``excitation`` of ``estimate_spectrum`` may be any operator on any circuit, such as an
    electron's removal from a ``ChainState``. The forecast gives the further qubits and shots that
    this takes. A list or dict of operators gives the sum of their spectra from one run.
  - |
    ``estimate_spectrum`` chooses its step from the state's spread of energies and the device's
    noise, so finer broadenings are within reach. ``time_step`` fixes the longest Trotter step.
  - |
    ``Signal`` takes ``time_step``, as ``Signal.from_counts`` does.
fixes:
  - |
    The band of a spectral function from your own counts allows for their decay, lost contrast and
    a constant turn of the ancilla, and a warning names them. Warnings also name a missing angle or
    a long step as the cause of a wide band.
  - |
    The band holds at a broadening near or past the signal's period, which needs no more memory
    than any other.
  - |
    An ``excitation`` keeps the warning about a transpiled state's layout. A ``precision`` or an
    ``excitation`` of a size that would overflow is refused with the reason.
  - |
    On a noisy device, a spectral function could be too low by more than its band, because the
    transpiler dropped gates from the circuit that measures the loss. That circuit now keeps them,
    and the band of a signal that was stored before allows for it.
  - |
    A spectral function from a signal of many thousands of times takes a few seconds.
