"""What a paper takes from a fit: amounts, associations, calibrations and spectra."""

from solver.data.axes import Axis
from solver.interpretation.associating import Association, Associations, associations
from solver.interpretation.calibrating import CalibratedSample, Calibration, Known, Quantity, calibrate
from solver.interpretation.columns import Column, read_column
from solver.interpretation.modes import axes_of_factors, names_time
from solver.interpretation.quantifying import Amounts, amounts
from solver.interpretation.samples import sample_mode
from solver.interpretation.spectra import Spectra, fluorescence_spectra, mass_spectra

__all__ = [
    "Amounts",
    "Association",
    "Associations",
    "Axis",
    "CalibratedSample",
    "Calibration",
    "Column",
    "Known",
    "Quantity",
    "Spectra",
    "amounts",
    "associations",
    "axes_of_factors",
    "calibrate",
    "fluorescence_spectra",
    "mass_spectra",
    "names_time",
    "read_column",
    "sample_mode",
]
