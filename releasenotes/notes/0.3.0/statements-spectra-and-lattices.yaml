---
features:
  - |
    ``min_gap`` and ``energy_range`` state what you know of the spectrum, and make runs cheaper. Results
    have ``weight_intervals`` and ``gap()``.
  - |
    ``estimate_spectrum``, ``forecast_spectrum`` and ``prepare_spectrum`` measure a spectral function with
    a 95% band. ``estimate_from_signal`` takes ``broadening``. A ``Signal`` has ``times`` and
    ``trotter_steps``.
  - |
    ``Molecule.from_pyscf`` takes CAS objects and ``keep_orbitals``. A molecule has ``orbitals``,
    ``one_body`` and ``state_from_ci``, and its ``state`` takes ``nelec``.
  - |
    Chains, ladders, products of small blocks and circuits of two layers get far shallower circuits on a
    chip.
  - |
    A cap shapes the plan. ``Resources`` have ``half_width``, ``signal_left`` and ``total_t_gates``.
upgrade:
  - |
    Files are written at version 4, which earlier releases cannot read. Theirs open as before, and their
    checkpoints keep their circuits.
  - |
    A unitary's run with a precision can cost more, since it now rules out close neighbours. ``min_gap``
    saves that.
  - |
    Where ``Molecule.state()`` of a file missed the ground level, or held little of it, it now gives another
    state. To resume a checkpoint that began with the earlier one, pass its bit string.
  - |
    With a precision, an observable warns that a faint, close level could move it, unless you state
    ``min_gap``.
  - |
    On IBM's service, use job mode and not a Batch for runs of several rounds.
  - |
    ``minimize="depth"`` takes about 12% more gates in all than in 0.2.0, and its deepest circuit
    has about 9% fewer. For the fewest gates in all, pass ``minimize="gates"``.
fixes:
  - |
    Close phases, signals of a few powers and dense spectra get a wider interval or a warning. A very low
    ``min_overlap`` no longer stops a run short, nor does an alias stop an observable.
  - |
    Integrals of 4-fold symmetry, localised orbitals, ``ISYM``, density fits for the Coulomb matrix and moved
    atoms no longer give a wrong energy in silence.
  - |
    Pending charges and slow devices no longer break ``max_seconds``, and a run that the account cannot pay
    for is refused.
