---
prelude: >
  This release goes from a molecule to several of its levels in three lines. One likelihood now fits all
  Trotter steps together, and one planner chooses each round's circuits by the information that they give
  for their gates.
features:
  - |
    ``num_levels=k`` asks for ``precision``, and ``observable_precision``, on the k lowest levels of weight
    ``min_overlap`` or more.
  - |
    ``CompressedSensingPhaseEstimation(minimize="gates")`` reaches a precision with the fewest two-qubit
    gates over all shots. The default, ``"depth"``, keeps circuits shallow.
  - |
    ``prepare`` and ``prepare_hamiltonian`` take every argument of ``estimate`` and
    ``estimate_hamiltonian``. With ``signal=``, they hand over a run round by round.
  - |
    ``Signal.from_counts`` takes counts that were measured elsewhere, at any angles of the ancilla.
  - |
    ``result.plot()`` leads with the spectrum and the energies that ``lower_bound`` excludes. It shows the
    signal with the dominant level's rotation taken out.
upgrade:
  - |
    A run with a given ``seed`` can choose other circuits and shots than before, and so give other digits.
    That holds for every run with a precision or with ``rounds=2``. Compare results by their intervals.
  - |
    Files are written at format version 3, which earlier releases cannot read. Older files open, and older
    checkpoints finish their stored rounds with the circuits that they began with.
  - |
    With a precision, a level above the wanted ones is left out if the data leave it in doubt, and
    otherwise has a wider interval than before. Pass ``num_levels`` to have it measured.
  - |
    If the lowest level has under a quarter of the weight ``min_overlap``, a run can stop short of the
    precision, with a warning that says which ``min_overlap`` to pass.
  - |
    The built-in simulator gets the same plan as a noiseless Sampler. With ``max_power`` alone, either may
    get another number of Trotter repetitions than before.
  - |
    An argument that has no effect, such as ``rounds=2`` with a precision, gives a warning. A remark on
    decay that asks for no change is no longer in ``result.warnings``; ``print(result)`` shows it as a note.
    Many warnings are reworded.
fixes:
  - |
    Of two close levels that a Trotter step mixes, the upper could be returned as the lowest, with no
    warning. Measure such results again.
  - |
    A degenerate level that a Trotter step splits is reported once, with its whole weight.
  - |
    Runs on some frustrated spin rings, and with ``LieTrotter`` on complex terms, no longer stall.
