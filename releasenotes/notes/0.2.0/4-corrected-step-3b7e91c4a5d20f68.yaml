---
features:
  - |
    For the ground energy of a weakly correlated molecule, the default Trotter step scales its
    rotation angles so that most of the Trotter shift cancels. It has the same gates and the same
    limit at step zero. A step that you fix with ``evolution``, ``time_step`` or
    ``trotter_error="bound"`` is not changed.
  - |
    For a state of a few determinants, Trotter steps are planned from those determinants.
