"""The built-in simulator: the exact signal of a step, with shot noise.

Constants here that weigh one kernel against another are rough timings or design choices. They
decide only how fast the signal is found, which ``benchmarks/speed.py`` measures.
"""
