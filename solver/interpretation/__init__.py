"""What a paper takes from a fit: amounts, associations and calibrations."""

from solver.interpretation.samples import sample_mode

__all__ = ["sample_mode"]
