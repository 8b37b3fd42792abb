"""What a paper takes from a fit: amounts, associations and calibrations."""
