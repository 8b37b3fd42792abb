"""Findings that follow from the spec and the data's description alone."""

from collections.abc import Iterator, Mapping
from math import prod
from typing import Any

from solver.checks.described import DescribedDataset, DescribedDatasets, described_datasets, factor_of
from solver.checks.scale import escapable_penalties
from solver.common.text import counted, named
from solver.data.description import Description
from solver.data.matching import labels_to_match, matches_by_label
from solver.data.spelling import respellings, spellings_text
from solver.results.findings import Finding, finding, setting
from solver.spec import Spec
from solver.spec.couplings import PartialCoupling


def spec_findings(spec: Spec, descriptions: Mapping[str, Description]) -> list[Finding]:
    """For a `spec` that has passed `check` with these `descriptions`."""
    datasets = described_datasets(spec, descriptions)
    of_one = (_high_rank, _non_convex, _wrong_sign)
    return [
        *(found for described in datasets.values() for look in of_one for found in look(described)),
        *(found for name in datasets for found in short_slices(spec, name, descriptions)),
        *escapable_penalties(spec, datasets),
        *_idle_couplings(spec),
        *_respelled_labels(spec, datasets),
    ]


def _respelled_labels(spec: Spec, datasets: DescribedDatasets) -> Iterator[Finding]:
    for index, coupling in enumerate(spec.couplings):
        labels: list[Any] = [factor_of(member, datasets).labels for member in coupling.members]
        if not matches_by_label(coupling.matching, labels):
            continue
        if pairs := respellings(labels, labels_to_match(coupling.matching, labels)):
            message = (
                f"Coupling {index} matched labels that differ only in spacing or case: "
                f"{spellings_text(pairs)}. If they are not the same, set its 'match' to 'verbatim'."
            )
            remedy = setting("couplings", index, "match", to="verbatim")
            yield finding("labels_respelled", "warning", None, message, remedy)


def _high_rank(described: DescribedDataset) -> Iterator[Finding]:
    smallest = min(
        (factor for factor in described.factors if not factor.varies), key=lambda factor: factor.size
    )
    if smallest.size < smallest.rank:
        message = (
            f"The rank ({smallest.rank}) is above the size of {smallest} ({counted(smallest.size, 'row')}), "
            "so that factor's columns are linearly dependent and the components may not be unique."
        )
        yield finding("rank_above_size", "warning", described.name, message)


def short_slices(spec: Spec, name: str, descriptions: Mapping[str, Description]) -> Iterator[Finding]:
    """Names a dataset's slices that have fewer rows than its rank."""
    described = described_datasets(spec, descriptions)[name]
    roles, rank = described.roles, described.dataset.rank
    if roles is None or not described.dataset.cross_product_strength:
        return
    lengths = described.factors[roles.varying].slice_lengths
    if short := [index for index, length in enumerate(lengths) if length < rank]:
        message = (
            f"In '{name}', the rank ({rank}) is above the length of {len(short)} of the {len(lengths)} "
            f"slices: {named(short, described.factors[roles.slice].labels)}. They count in the fit, but "
            f"their own data determines their scores in mode {roles.slice} only weakly, or not at all. Rely "
            "on such a score times its profile, unless a coupling supplies the score."
        )
        remedy = setting("datasets", name, "edits", "-", to={"type": "drop_short", "rows": rank})
        yield finding("short_slices", "warning", name, message, remedy if len(short) < len(lengths) else None)


def _non_convex(described: DescribedDataset) -> Iterator[Finding]:
    kinds = dict.fromkeys(
        f"'{constraint.type}'"
        for constraint in described.dataset.constraints
        if not constraint.traits.convex and not constraint.is_idle
    )
    if kinds:
        message = (
            f"'{described.name}' has a non-convex constraint ({', '.join(kinds)}), so a start is more likely "
            "to end in a local minimum; check that several starts reach the same objective."
        )
        yield finding("non_convex", "note", described.name, message)


def _wrong_sign(described: DescribedDataset) -> Iterator[Finding]:
    signs = [factor.plain_demands.sign for factor in described.factors]
    sign, description = prod(signs), described.description
    if not sign:
        return
    own, other = ("positive", "negative")[::sign]
    if described.dataset.loss.traits.link == "logit":
        cause = f"the log-odds of every {(0, 1)[::sign][0]} in the data should be {other}"
    elif described.dataset.centring:
        cause = f"centring makes much of the data {other}"
    elif max(sign * (description.minimum or 0), sign * (description.maximum or 0)) <= 0:
        cause = f"the data has no {own} entry"
    else:
        return
    state = "is non-negative" if min(signs) > 0 else f"has a sign, which makes the model non-{other}"
    message = f"Every mode of '{described.name}' {state}, but {cause}, which such a model cannot fit."
    yield finding("wrong_sign", "warning", described.name, message)


def _idle_couplings(spec: Spec) -> Iterator[Finding]:
    for index, coupling in enumerate(spec.couplings):
        if isinstance(coupling, PartialCoupling):
            columns = [column for member in coupling.members for column in member.components]
            if len(set(columns)) == len(columns):
                message = f"Coupling {index} has no effect: no two members name the same column of Δ."
                yield finding("idle_coupling", "warning", None, message)
