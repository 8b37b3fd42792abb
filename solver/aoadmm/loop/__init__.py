"""The outer loop of a start."""
