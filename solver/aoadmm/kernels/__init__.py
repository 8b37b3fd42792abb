"""Compiled loops. Each is a plain function with one signature, so that Numba's disk cache serves it.

Factors are rank × length. A stack of small matrices is rank × rank × count, so that the innermost loop runs
across the stack and vectorises.
"""
