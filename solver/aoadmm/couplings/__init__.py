"""Couplings: each projects its members' factors onto those that obey it."""
