"""Edits: pure functions from a tensor to a tensor. `solver.spec.edits` says what each takes."""
