"""The report of a fit, a projection or a validation."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

from app.report.canvas import Plot
from app.report.components import MOST_DRAWN, Component, components_of
from app.report.convergence import plot_convergence
from app.report.datasets import Explain, Fitted, blocks_of_fit, blocks_of_projection
from app.report.factors import plot_factor
from app.report.groups import SIGNIFICANT
from app.report.modes import Mode, name_of, sizes_of, title_of
from app.report.pages import render
from app.report.residuals import plot_movers
from app.report.scores import MEASURES
from app.report.verdict import judge
from solver.common import Fault, Slices, SpecError, quoted, suggestion
from solver.interpretation import Association
from solver.results import DatasetFactors, Factorization, Result
from solver.spec import Dataset, ModeStep, Spec

_MOST_BYTES = 5_000_000
"""Small enough to mail. A report that comes out larger is drawn again with fewer components."""
_MODELS = {"matrix": "Matrix", "cp": "CP", "parafac2": "PARAFAC2"}


def job_report(
    job: Mapping[str, Any],
    spec: Spec,
    result: Result,
    uploads: Mapping[str, Any],
    group: str | None = None,
    explain: Explain | None = None,
) -> str:
    """`job`, and by dataset name the `uploads` that still exist, are as the API shows them.

    `group` is the column of metadata that colours scores; a `SpecError` says if there is none such.
    """
    _check_group(group, result.factors)
    most_drawn = min(MOST_DRAWN, max(dataset.rank for dataset in spec.datasets.values()))
    while True:
        fit = Fitted(spec, result.metrics, result.factors, components_of(spec), most_drawn, group, explain)
        page = _page(job, fit, uploads)
        if len(page.encode()) < _MOST_BYTES or most_drawn == 1:
            return page
        most_drawn //= 2


def _check_group(group: str | None, factors: Factorization) -> None:
    known = [
        column
        for fitted in factors.datasets.values()
        for factor, columns in zip(fitted.factors, fitted.metadata or [], strict=False)
        if not isinstance(factor, Slices)
        for column in columns or {}
    ]
    if group is not None and group not in known:
        hint = suggestion(group, dict.fromkeys(known)) if known else "add some with an 'annotate' edit"
        raise SpecError(
            [Fault("/group", f"the data has no column of metadata called {quoted(group)}; {hint}")]
        )


def _page(job: Mapping[str, Any], fit: Fitted, uploads: Mapping[str, Any]) -> str:
    spec, metrics, fitted = fit.spec, fit.metrics, fit.factors.datasets
    tolerance = spec.options.feasibility_tolerance
    context = {
        "job": job,
        "spec": spec,
        "metrics": metrics,
        "verdict": judge(metrics, tolerance),
        "datasets": [
            _dataset(fit, name) | {"upload": uploads.get(name)} for name in spec.datasets if name in fitted
        ],
        "most_drawn": fit.most_drawn,
        "associations": fit.associations,
        "significant": _significant(fit),
        "measures": MEASURES,
        "mode_name": lambda place: name_of(fitted[place.dataset], place.mode),
        "components": {name: fit.components[name] for name in spec.datasets},
    }
    if metrics.projection:
        return render("projection.html", **context)
    return render(
        "job.html",
        **context,
        shares=_shares(fit),
        full_share=max([100, *(share for each in fitted.values() for share in each.shares)]),
        deltas=[_delta(fit, number) for number in range(len(spec.couplings))],
        convergence=None if metrics.validation else plot_convergence(metrics, tolerance),
    )


def _significant(fit: Fitted) -> list[Association]:
    """Those of the samples first, and then the surest first."""
    samples = {name: fit.samples(name) for name in fit.factors.datasets}
    found = (own for own in fit.associations.associations if own.p_adjusted < SIGNIFICANT)
    return sorted(found, key=lambda own: own.mode != samples[own.dataset])


def _dataset(fit: Fitted, name: str) -> dict[str, Any]:
    fitted, diagnostics = fit.factors.datasets[name], fit.metrics.diagnostics
    blocks = blocks_of_projection if fit.metrics.projection else blocks_of_fit
    return {
        "name": name,
        "model": _MODELS[fitted.model],
        "shape": " × ".join(sizes_of(fitted)),
        "treatment": _treatment(fit.spec.datasets[name], fitted),
        "edits": fitted.history,
        "components": fit.components[name],
        "metrics": fit.metrics.datasets.get(name),
        "diagnostics": diagnostics and diagnostics.datasets[name],
        "modes": fit.modes(name),
        "blocks": list(blocks(fit, name)),
    } | _of_validation(fit, name)


def _of_validation(fit: Fitted, name: str) -> dict[str, Any]:
    if not (found := fit.metrics.validation and fit.metrics.validation.datasets.get(name)):
        return {"movers": None}
    fitted = fit.factors.datasets[name]
    by_mode = zip(*(own.congruence for own in found.components), strict=True)
    return {
        "compared": {mode: title_of(fitted, mode) for mode, own in enumerate(by_mode) if set(own) != {None}},
        "movers": found.influence and plot_movers(found.influence),
    }


def _treatment(dataset: Dataset, fitted: DatasetFactors) -> str:
    """Preprocessing, loss and constraints in a line."""
    steps = [
        step.type
        + (f" {name_of(fitted, step.mode)}" if isinstance(step, ModeStep) else "")
        + (f" (offset {step.offset:g})" if hasattr(step, "offset") else "")
        for step in dataset.preprocess
    ]
    rules = [
        str(rule)
        + (f" in {' and '.join(name_of(fitted, mode) for mode in rule.modes)}" if rule.modes else "")
        for rule in dataset.constraints
    ]
    usual = f"Preprocessing: {', '.join(steps) or 'none'}. Constraints: {', '.join(rules) or 'none'}."
    return " ".join([usual, *_departures(dataset, fitted)])


def _departures(dataset: Dataset, fitted: DatasetFactors) -> Iterator[str]:
    """From plain least squares with equal cross-products."""
    if not dataset.loss.traits.quadratic:
        threshold = f", with a threshold of {fitted.threshold:.3g}" if fitted.threshold else ""
        yield f"Loss: {dataset.loss.type}{threshold}."
    if fitted.link == "logit":
        yield "The components add up to log-odds, and their shares are of the model."
    if dataset.weights is not None:
        yield "Entries count by their weights."
    if dataset.robust:
        yield f"Faulty samples along {name_of(fitted, dataset.robust.mode)} lose their weight."
    if (strength := dataset.cross_product_strength) < inf:
        yield f"Cross-products: {f'soft, with strength {strength:g}' if strength else 'free'}."


def _shares(fit: Fitted) -> list[dict[str, tuple[Component, float]]]:
    """A row for each distinct component, with its share of every dataset that has it."""
    rows: dict[int | None, dict[str, tuple[Component, float]]] = {}
    for name, fitted in fit.factors.datasets.items():
        for component, share in zip(fit.components[name], fitted.shares, strict=False):
            rows.setdefault(component.identity, {})[name] = component, share
    return list(rows.values())


def _delta(fit: Fitted, number: int) -> Plot | None:
    """The shared variable, unless its columns are already drawn as the members' own."""
    if fit.spec.couplings[number].selects:
        return None
    shared = fit.factors.couplings[number]
    known = {component.index: component for component in fit.components.get(number, [])}
    columns = [known.get(index, Component(index, None)) for index in range(shared.shared.shape[1])]
    return plot_factor(Mode.plain(shared.shared, shared.labels, "Row of Δ"), columns[: fit.most_drawn])
