"""The built-in simulator: the signal of a step, from amplitudes or from a matrix product state.

Constants here that weigh one kernel against another are rough timings or design choices. They
decide only how fast the signal is found, which ``benchmarks/speed.py`` measures.
"""
