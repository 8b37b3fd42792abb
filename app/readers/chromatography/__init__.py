"""Runs of a chromatograph in the open formats: ANDI (AIA) NetCDF and mzML."""
