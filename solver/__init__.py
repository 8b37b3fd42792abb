"""Coupled matrix and tensor factorizations: arrays in, factors and metrics out."""
