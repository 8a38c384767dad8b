"""The package's own limits on the size of a call.

They are design choices: round numbers past which a call would take more memory or time than a
workstation has, so that it is refused at once. ``docs/reference/limits.rst`` explains each.
"""

MAX_POWER = 2**22
MAX_DISTINCT_POWERS = 10**5
MAX_SHOTS = 10**9
MAX_SHIFTS = 10**4
MAX_TOTAL_GATES = 10**9
MAX_GATES_IN_MEMORY = 2 * 10**7
MAX_MATRIX_ENTRIES = 5 * 10**7
MAX_TERMS = 250_000
MAX_DENSE_QUBITS = 10
# Qiskit's general state preparation needs about 2ⁿ gates and 4ⁿ memory.
MAX_PREPARED_QUBITS = 16
MAX_STATEVECTOR_QUBITS = 24
MAX_SIMULATED_AMPLITUDES = 2**22
MAX_SIMULATED_PAIRS = 2**26
MAX_SIMULATED_UPDATES = 10**13
MAX_BOND_DIMENSION = 512
MAX_BOND_UPDATES = 10**6
MAX_LINE_CROSSINGS = 16
MAX_DRAWN_BITS = 2 * 10**8
MIN_PRECISION = 1e-9
# A number whose square is needed lies within this factor of 1, so that the square is a float.
MAX_MAGNITUDE = 1e150
MAX_FILE_BYTES = 2**28
