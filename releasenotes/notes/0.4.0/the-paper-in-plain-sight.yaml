---
features:
  - |
    ``construct_circuit`` gives the textbook Hadamard test. A result's ``shift`` and ``grid_weights`` are
    the paper's ν* and s. A ``ShiftProblem`` has ``size``, ``powers``, ``values`` and ``is_start``.
upgrade:
  - |
    The package depends on pydantic, which qiskit-ibm-runtime installs already.
fixes:
  - |
    A solver's answer that is clearly outside the radius is an error that names the solver.
  - |
    The T gates of a prepared spectrum are counted for the same synthesis error as those of its run.
