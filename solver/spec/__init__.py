"""The spec of a fit. The API's schema, the checks and the solver all read these models."""

from solver.spec.base import Mode, Part
from solver.spec.constraints import Constraint
from solver.spec.couplings import Coupling, GeneralMember, LinearMember, Member, PartialMember
from solver.spec.datasets import Dataset, Roles
from solver.spec.edits import Annotate, Edit, EditRequest
from solver.spec.job import EarlierJob, Options, Spec
from solver.spec.mode_names import mode_number, with_mode_numbers
from solver.spec.sources import FileSource, ReaderOptions
from solver.spec.steps import ModeStep

__all__ = [
    "Annotate",
    "Constraint",
    "Coupling",
    "Dataset",
    "EarlierJob",
    "Edit",
    "EditRequest",
    "FileSource",
    "GeneralMember",
    "LinearMember",
    "Member",
    "Mode",
    "ModeStep",
    "Options",
    "Part",
    "PartialMember",
    "ReaderOptions",
    "Roles",
    "Spec",
    "mode_number",
    "with_mode_numbers",
]
