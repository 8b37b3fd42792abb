"""Adds the diagnostics to a job's result."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from solver.aoadmm.layout.unfolding import Unfolding
from solver.fitting.diagnostics.agreement import lowest_matches, rivals_of
from solver.fitting.diagnostics.corcondia import core_consistency
from solver.fitting.diagnostics.influence import influences
from solver.fitting.diagnostics.residuals import mean_squared_residuals
from solver.fitting.diagnostics.warnings import warnings_from
from solver.fitting.evaluation import solver_factors
from solver.results.congruence import directions, most_opposed
from solver.results.diagnostics import Agreement, DatasetDiagnostics, Diagnostics, Presence, SharedComponent
from solver.results.factorization import DatasetFactors, Factorization, Result
from solver.spec import Spec


def diagnose(
    spec: Spec, data: Mapping[str, Unfolding], best: Result, load: Callable[[int], Factorization]
) -> Result:
    """`best` has every start in its metrics, and `load` gives a start's factors by its index."""
    datasets = {name: with_residuals(data[name], fitted) for name, fitted in best.factors.datasets.items()}
    factors = replace(best.factors, datasets=datasets)
    components = {name: directions(fitted) for name, fitted in datasets.items()}
    sum_of_squares = sum(spec.weight_of(name) * data[name].sum_of_squares for name in datasets)
    rivals = rivals_of(best.metrics, spec.options.feasibility_tolerance, sum_of_squares)
    matches = lowest_matches(factors, rivals, load)
    diagnostics = Diagnostics(
        starts=Agreement(
            total=len(best.metrics.starts),
            reached_best=1 + len(rivals),
            factor_match=min(matches.values(), default=None),
        ),
        datasets={
            name: DatasetDiagnostics(
                shares=fitted.shares,
                core_consistency=core_consistency(data[name], solver_factors(fitted)),
                degeneracy=most_opposed(components[name]),
                factor_match=matches.get(name),
                modes=influences(fitted),
            )
            for name, fitted in datasets.items()
        },
        shared=list(_shared_components(spec, factors)),
    )
    warnings = [*best.metrics.warnings, *warnings_from(diagnostics, spec, factors)]
    return Result(factors, best.metrics.model_copy(update={"diagnostics": diagnostics, "warnings": warnings}))


def with_residuals(data: Unfolding, fitted: DatasetFactors) -> DatasetFactors:
    """The same factors, with each index's root mean square residual."""
    squares = mean_squared_residuals(data, solver_factors(fitted))
    return replace(fitted, residuals={mode: fitted.scale * np.sqrt(mean) for mode, mean in squares.items()})


def _shared_components(spec: Spec, factors: Factorization) -> Iterator[SharedComponent]:
    for index, coupling in enumerate(spec.couplings):
        columns: dict[int, dict[str, Presence]] = {}
        for member in coupling.members:
            shares = factors.datasets[member.dataset].shares
            for component, column in enumerate(member.shared_columns(len(shares)) or []):
                presence = Presence(component=component, share=shares[component])
                columns.setdefault(column, {})[member.dataset] = presence
        for column, datasets in sorted(columns.items()):
            yield SharedComponent(coupling=index, column=column, datasets=datasets)
