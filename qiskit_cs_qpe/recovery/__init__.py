"""From measured values to levels. Arrays in, arrays out: nothing here knows Qiskit."""
