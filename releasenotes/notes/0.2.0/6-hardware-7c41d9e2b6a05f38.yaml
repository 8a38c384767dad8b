---
features:
  - |
    Before its first job on a real service, a run prints its expected device time. A local
    simulation that would take roughly an hour or more warns beforehand.
  - |
    Jobs are paced to IBM's five a minute and tried again after "too many requests". Circuits with
    different shots share jobs, and jobs are split to fit the primitive's ``max_execution_time``.
  - |
    Devices whose gates are ``r``, ``rxx``, ``ryy``, ``rzz`` or ``rzx`` can be twirled. Fractional
    gates from your own transpiler are twirled as far as they allow, with a warning.
  - |
    A unitary may be rounded to six decimals, and a circuit may hold boxes and ``for`` loops.
    ``BackendSamplerV2`` works on backends that return only counts, or bit strings.
upgrade:
  - |
    ``Resources.seconds`` and ``max_seconds`` now count the 2 s that IBM charges for each job, so a
    tight cap may need raising. What is left of the cap is sent as the jobs' ``max_execution_time``.
  - |
    Circuits that the backend's target does not allow raise ``ValueError`` before any job, also when
    they come from your own transpiler.
fixes:
  - |
    Fractional gates stay within their range of angles on a chip with a dead coupler.
  - |
    With several instances on one account, a job whose reply was lost is found and not sent again.
  - |
    Circuits for Aer use the gates that its noise model names. Before, a model for ``cz`` had no
    effect.
  - |
    Seeded Aer primitives no longer give all circuits the same shot noise, which could show as a
    level of energy 0.
  - |
    A job never gets a ninth tag, the usage that client 0.45 reports is read, and the control
    instructions of circuits that the primitive twirls are counted in full.
  - |
    New runs of a unitary get the search for the best qubits.
