"""The report of a fit or a projection."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

from app.report.canvas import Plot
from app.report.components import MOST_DRAWN, Component, components_of
from app.report.convergence import plot_convergence
from app.report.datasets import Fitted, blocks_of_fit, blocks_of_projection
from app.report.factors import plot_factor
from app.report.modes import name_of, sizes_of
from app.report.pages import render
from app.report.scales import Scale, is_continuous
from app.report.verdict import judge
from solver.results import DatasetFactors, Result
from solver.spec import Dataset, ModeStep, Spec

_MOST_BYTES = 5_000_000
"""Small enough to mail. A report that comes out larger is drawn again with fewer components."""
_MODELS = {"matrix": "Matrix", "cp": "CP", "parafac2": "PARAFAC2"}


def job_report(job: Mapping[str, Any], spec: Spec, result: Result, uploads: Mapping[str, Any]) -> str:
    """`job`, and by dataset name the `uploads` that still exist, are as the API shows them."""
    most_drawn = min(MOST_DRAWN, max(dataset.rank for dataset in spec.datasets.values()))
    while True:
        page = _page(
            job, Fitted(spec, result.metrics, result.factors, components_of(spec), most_drawn), uploads
        )
        if len(page.encode()) < _MOST_BYTES or most_drawn == 1:
            return page
        most_drawn //= 2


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
    }
    if metrics.projection:
        return render("projection.html", **context)
    return render(
        "job.html",
        **context,
        shares=_shares(fit),
        full_share=max([100, *(share for each in fitted.values() for share in each.shares)]),
        mode_name=lambda member: name_of(fit.factors.datasets[member.dataset], member.mode),
        deltas=[_delta(fit, number) for number in range(len(spec.couplings))],
        convergence=plot_convergence(metrics, tolerance),
    )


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
    continuous = is_continuous(shared.shared, shared.labels)
    scale = Scale.of(shared.labels, len(shared.shared), "Row of Δ", continuous)
    return plot_factor(shared.shared, scale, columns[: fit.most_drawn], continuous)
