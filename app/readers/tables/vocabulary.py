"""What a column's name says about its role. Values must agree before a name is believed."""

import re
from collections.abc import Container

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
    r"|(raman|chemical) shift|freq|frequency|channel|(retention |elapsed |clock |r |ret )?time|rt|t"
    r"|timestamp|timepoint|zeit|date|days?|weeks?|months?|years?|hours?|minutes?|seconds?|step)"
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
_SPREAD = "std|stdev|sd"
_SUMS = "(?:grand |sub-? ?)?totals?|sum|summe|gesamt(?:ergebnis)?|somme|mean|average|avg|median|mittelwert"
_SUMMARY = re.compile(rf"(?:{_SUMS}|{_SPREAD}):?|(.+) (?:{_SUMS})|(?:{_SUMS}):? (.+)", re.IGNORECASE)
_REMARKS = re.compile(
    r"(.* )?(notes?|comments?|remarks?|descriptions?|annotations?|names?|bemerkung(en)?|kommentar)"
)
_TAGGED = re.compile(r"(.* )?id( .*)?|(s|p|u|e|r|pt|uu|usubj)id|mrn|seqn")


def names_identifier(name: str) -> bool:
    """Whether a name says that its column holds ids. In capitals, NO is the gas."""
    return name == "#" or (name != "NO" and bool(_IDENTIFIER.fullmatch(_words(name))))


def names_samples(name: str) -> bool:
    """Whether a name is that of subjects, batches or the like. "Name" and "gene" may head variables."""
    return names_identifier(name) and not re.fullmatch(
        r"(gene|item|probe)? ?(names?|label|code|key)?", _words(name)
    )


def names_axis(name: str) -> bool:
    """Whether a name is that of wavelengths, times or the like."""
    return bool(_AXIS.fullmatch(_words(name)))


def names_labels(name: str) -> bool:
    """Whether this is what people write in the corner above their row labels."""
    return names_identifier(name) or names_axis(name) or "\\" in name


def is_unit(text: str) -> bool:
    """Whether text is like mg/L or [kPa]."""
    return len(text) < 40 and bool(_UNIT.fullmatch(text))


def is_quantity(text: str) -> bool:
    """Whether text stands for a number: <0.5, 12%, 3 mg, a formula, a spreadsheet's error."""
    return len(text) < 100 and bool(_QUANTITY.fullmatch(text)) and not _DATE.match(text)


def is_summary(label: str, labels: Container[str] = ()) -> bool:
    """Whether a label is like "Total", or like "A Total" where A is one of `labels`."""
    match = _SUMMARY.fullmatch(label)
    return match is not None and all(part in labels for part in match.groups() if part)


def could_be_a_standard(label: str) -> bool:
    """ "Std" is as often a reference sample as a standard deviation."""
    return bool(re.fullmatch(_SPREAD, label, re.IGNORECASE))


def names_remarks(name: str) -> bool:
    """Whether a column of this name is for names or notes, and so is no variable when it is empty."""
    return names_identifier(name) or bool(_REMARKS.fullmatch(_words(name)))


def says_id(name: str) -> bool:
    """Whether a name can mean nothing but ids, as "visit" and "number" can."""
    return bool(_TAGGED.fullmatch(_words(name)) or re.fullmatch(rf"({_THINGS}) ?({_TAGS})", _words(name)))


def mode_name(name: str | None) -> str | None:
    """What a column of labels calls its mode; "id" alone says nothing."""
    return name if name and not re.fullmatch(rf"{_TAGS}|rownames|unnamed 0|", _words(name)) else None


def _words(name: str) -> str:
    """ "PatientID" and "patient_id" become "patient id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100])
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
