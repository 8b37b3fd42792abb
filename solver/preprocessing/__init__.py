"""Preprocessing, on all forms of data."""
