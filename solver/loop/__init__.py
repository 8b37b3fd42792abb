"""The outer loop of a start."""

LARGEST_EXTRAPOLATED = 1 << 23
"""Larger arrays are left to follow the others: their history would not fit in memory."""
