"""The public Python interface documents every class, function and argument."""

import inspect

import pytest
from pydantic import BaseModel

import app.client
import cmtf
import solver

PUBLIC = [getattr(package, name) for package in (solver, app.client, cmtf) for name in package.__all__]
MADE_BY_THE_CLIENT = cmtf.Job, cmtf.Study, cmtf.Fit


def members_of(kind):
    for owner in kind.__mro__:
        if owner.__module__.startswith(("solver", "app", "cmtf")):
            for name, member in vars(owner).items():
                if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
                    yield getattr(kind, name)


def unexplained(thing):
    text = thing.__doc__ or ""
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        return [name for name, field in thing.model_fields.items() if not field.description]
    takes_none = inspect.isclass(thing) and not inspect.isfunction(thing.__init__)
    if isinstance(thing, property) or takes_none or thing in MADE_BY_THE_CLIENT:
        return []
    names = inspect.signature(thing).parameters.keys() - {"self"}
    return [name for name in names if f"`{name}`" not in text and f"`{name}(" not in text]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_it_and_its_members_explain_their_arguments(thing):
    members = list(members_of(thing)) if inspect.isclass(thing) else []
    for documented in (thing, *members):
        assert documented.__doc__, documented
        assert not unexplained(documented), documented
