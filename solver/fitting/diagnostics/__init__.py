"""Figures that tell whether a fitted model can be trusted."""
