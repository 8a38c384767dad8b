---
other:
  - |
    Python 3.11 to 3.14 are supported.
