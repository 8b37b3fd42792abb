"""Coupled matrix and tensor factorizations."""
