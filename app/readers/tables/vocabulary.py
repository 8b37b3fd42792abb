"""What a column's name says about its role. Values must agree before a name is believed."""

import re

_THINGS = (
    "animal|batch|case|donor|experiment|gene|individual|item|lot|mouse|obs|observation|participant|pat|"
    "patient|person|record|respondent|row|run|sample|scan|site|specimen|spectrum|station|study|sub|subj|"
    "subject|trial|visit|volunteer|wafer|well|probe|proben|proband|patienten|echantillon|échantillon|"
    "sujet|muestra|paciente|amostra|campione|prøve|pasient"
)
_TAGS = "id|ids|identifier|no|nr|num|number|nummer|code|key|name|names|label|index|idx"
_IDENTIFIER = re.compile(
    rf"({_THINGS}) ?({_TAGS})?|({_TAGS})( (de |of )?({_THINGS}))?|.* id|id .*"
    r"|(s|p|u|e|r|pt|uu|usubj)id|mrn|seqn|rownames|unnamed 0"
)
_AXIS = re.compile(
    r"(wave ?(length|number)s?|wellenlänge|lambda|λ|wl|nm|cm 1|ppm|m z|mz|em|ex|emission|excitation"
    r"|(raman|chemical) shift|freq|frequency|channel|(retention |elapsed )?time|rt|t|timestamp|timepoint"
    r"|zeit|date|day|week|month|year|hours?|minutes?|seconds?|step)"
    r"( (wavelength|point|stamp|em|ex|emission|excitation|in|nm|cm|1|s|sec|ms|min|h|hr|d|days|hz|ppm))*"
)
_UNIT = re.compile(
    r"--+|[\[(].*[\])]|.*\w/\w.*|%|°.*|deg.*|units?|a\.?u\.?|pp[mbt]|rpm|[kmµμnpcd]?(m|g|l|s|mol|pa|v|a|w|hz|bar)"
    r"|k|h|min|years?|days?|counts?|mmhg",
    re.IGNORECASE,
)
_QUANTITY = re.compile(
    r"[<>≤≥~$€£=].*|#[A-Z/0]+[!?]|\([\d.,' ]+\)|[-+]?[\d.,' ]*\d\s*([-%*$€£]|°?[^\W\d]{1,4}(/\w+)?)?"
)
_DATE = re.compile(r"\d+\.\d+\.\d+")
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|sd", re.IGNORECASE
)


def names_identifier(name: str) -> bool:
    # In capitals, NO is the gas.
    return name == "#" or (name != "NO" and bool(_IDENTIFIER.fullmatch(_words(name))))


def names_axis(name: str) -> bool:
    return bool(_AXIS.fullmatch(_words(name)))


def names_labels(name: str) -> bool:
    """Whether this is what people write in the corner above their row labels."""
    return names_identifier(name) or names_axis(name) or "\\" in name


def is_unit(text: str) -> bool:
    return len(text) < 40 and bool(_UNIT.fullmatch(text))


def is_quantity(text: str) -> bool:
    """Whether text stands for a number: <0.5, 12%, 3 mg, a formula, a spreadsheet's error."""
    return len(text) < 100 and bool(_QUANTITY.fullmatch(text)) and not _DATE.match(text)


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label))


def _words(name: str) -> str:
    """ "PatientID" and "patient_id" become "patient id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100])
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
