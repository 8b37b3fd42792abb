"""Couplings: the prox of each gives the nearest factors that obey it."""
