"""The test suite. Run it with ``make test``."""

import gc

# The tests' imports leave very many objects, which a full collection would visit again and again.
gc.set_threshold(50_000, 20, 100)
