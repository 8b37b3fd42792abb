"""Starts: each builds the factors from which the outer loop sets out."""
