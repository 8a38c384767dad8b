---
features:
  - |
    ``HamiltonianResult.difference`` gives the difference of two independent runs' levels, with its 95% interval.
  - |
    For data from elsewhere, a constant error of the ancilla's angle is fitted and named where the data show it.
upgrade:
  - |
    Without ``min_gap`` or a ``min_overlap`` above 0.5, a molecule's energy takes about twice the gates that it did
    in 0.3.0, since more ways for a lower level to hide are ruled out. State either if you know it.
  - |
    With a ``time_step`` that aliases, a second peak inside ``energy_range`` gives a warning and a wide interval.
    The intervals of levels above the wanted ones hold all their aliases.
  - |
    The weight interval of a level above the lowest can reach down to 0, since its peak may be several lighter levels.
fixes:
  - |
    A ground level that barely has ``min_overlap``, a few precisions below a heavier one, is far more seldom misplaced or
    missed when the Trotter steps mix the two.
  - |
    A lowest level that is two standard errors below a stated ``min_overlap`` gives a warning.
  - |
    A level from above a true ``energy_range`` is no longer returned as the lowest in silence. Noise no longer sends a
    level at the range's low end to the top of the window.
  - |
    A true ``min_gap`` is no longer relied on, or blamed, where the spectrum's ends are neighbours in phase.
  - |
    With ``num_levels``, a level just under ``min_overlap`` no longer keeps a wanted one from reaching ``precision``.
    Nor does a peak of two such levels. That takes more shots where a wanted level has under twice ``min_overlap``.
  - |
    Counts at one angle give an interval that spans both signs of a phase near 0, and warn of levels that may cancel.
  - |
    Warnings advise a higher ``max_power``, and not more samples, once every power is measured.
  - |
    A curve from a signal of levels warns if its step may alias, whatever ``energy_range`` says, or if its Trotter
    error has no bound.
  - |
    A unitary's run no longer gives up early because of a faint level at a lower phase.
  - |
    With ``refine=False``, ``compute_eigenvalues`` returns up to ``k`` levels, and warns that any may be missing.
