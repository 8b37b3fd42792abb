"""Fits of one spec over a grid of ranks, strengths or weights, compared."""
