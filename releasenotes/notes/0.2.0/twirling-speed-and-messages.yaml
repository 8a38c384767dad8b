---
other:
  - |
    Twirled circuits are built faster. They have the same gates as before.
  - |
    Errors name some common slips: a class in place of an instance, a primitive in the wrong
    argument, a Hamiltonian passed to ``estimate``, and a folder in place of a file.
