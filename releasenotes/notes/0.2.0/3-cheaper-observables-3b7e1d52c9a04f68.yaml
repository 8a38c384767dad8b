---
features:
  - |
    Observables take far fewer gates. Their circuits are only as long as it takes to tell the levels
    apart, and a one-body operator such as a dipole is read in one basis. Checkpoints and signals
    of earlier releases keep their circuits, and are analysed in the new way.
fixes:
  - |
    A run no longer stops short of ``observable_precision`` while more shots would reach it.
  - |
    An observable's interval allows for a faint level 20 or more times ``precision`` away. If a level
    shows that the energy's circuits cannot separate from the wanted one, the observable's circuits go
    deeper, within ``max_power``.
