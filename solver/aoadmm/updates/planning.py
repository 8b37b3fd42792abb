"""Which factors are updated together, and in what order."""

from math import inf

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.couplings.selection import Selection
from solver.aoadmm.formulation import Formulation
from solver.aoadmm.models import Generalized, Model, Parafac2, SparseCounts
from solver.aoadmm.updates.base import Update, Variable
from solver.aoadmm.updates.multiplicative import MultiplicativeUpdate
from solver.aoadmm.updates.newton import NewtonUpdate
from solver.aoadmm.updates.regular import RegularUpdate
from solver.aoadmm.updates.stack import Stack
from solver.aoadmm.updates.varying import VaryingUpdate
from solver.common.graphs import connected_components


def plan_updates(formulation: Formulation, models: dict[str, Model]) -> list[Update]:
    """Varying modes come first, because the others rely on their common cross-product.

    Column modes come last, so that one product over the data serves all others. Within each of those two
    stages, coupled factors follow the free ones, in the order of their couplings.
    """
    updates: list[Update] = []
    regular = {}
    for key in formulation.factor_keys():
        term = formulation.terms[key.dataset]
        variable = Variable(key, models[key.dataset], term)
        if variable.varies and isinstance(variable.model, Parafac2):
            updates.append(VaryingUpdate(variable))
        elif formulation.is_warm_up and isinstance(variable.model, SparseCounts) and not term.is_pinned:
            updates.append(MultiplicativeUpdate(variable.model, key.mode))
        elif variable.varies or key.mode not in term.frozen:
            regular[key] = variable
    couplings = [c for c in formulation.couplings if all(key in regular for key in c.members)]
    groups = connected_components(regular, [coupling.members for coupling in couplings])
    column_modes = {Key(name, term.data.column_mode) for name, term in formulation.terms.items()}
    groups.sort(
        key=lambda keys: (
            not regular[keys[0]].varies,
            not column_modes.isdisjoint(keys),
            _last_coupling(keys, couplings),
        )
    )
    for keys in groups:
        own = [coupling for coupling in couplings if coupling.members[0] in keys]
        updates.append(_joint_update({key: regular[key] for key in keys}, own))
    return updates


def _last_coupling(keys: list[Key], couplings: list[Coupling]) -> int:
    return max((index for index, coupling in enumerate(couplings) if coupling.members[0] in keys), default=-1)


def _joint_update(variables: dict[Key, Variable], couplings: list[Coupling]) -> Update:
    """A factor can be stacked once. Further couplings, soft ones and those with transforms are split off."""
    newton = any(isinstance(variable.model, Generalized) for variable in variables.values())
    stacks, split_off = [], []
    for coupling in couplings:
        is_stackable = coupling.strength == inf and all(key in variables for key in coupling.members)
        if isinstance(coupling, Selection) and is_stackable:
            stacks.append(Stack([variables.pop(key) for key in coupling.members], coupling))
        else:
            split_off.append(coupling)
    stacks += [Stack([variable]) for variable in variables.values()]
    return (NewtonUpdate if newton else RegularUpdate)(stacks, split_off)
