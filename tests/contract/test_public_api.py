"""Pin the public names and signatures: programs rely on every line of public_api.txt.

After adding to the API, record it with ``python -m tests.contract.test_public_api``. In
that file's diff, a line may gain keyword parameters, and nothing may go.
"""

import importlib
import inspect
from pathlib import Path

import pytest

import sksurvpen

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = (
    "datasets inference inspection metrics model_selection panel plotting preprocessing "
    "solvers"
)


def public_objects():
    for name in ["sksurvpen", *(f"sksurvpen.{module}" for module in MODULES.split())]:
        module = importlib.import_module(name)
        for member in sorted(module.__all__):
            yield f"{name}.{member}", getattr(module, member)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def own_members(cls):
    """List the public methods and properties that this package defines for a class."""
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        generated = name.startswith("set_") and name.endswith("_request")
        if name[0] != "_" and owner.__module__.startswith("sksurvpen") and not generated:
            yield name, getattr(cls, name)


def describe():
    lines = []
    for name, item in public_objects():
        lines.append(name + signature(item))
        for member, value in own_members(item) if inspect.isclass(item) else ():
            lines.append(f"{name}.{member}{signature(value) if callable(value) else ''}")
    return lines


def test_the_api_is_as_pinned():
    assert describe() == PINNED.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("name", dict(public_objects()))
def test_a_public_object_documents_its_parameters_and_has_an_example(name):
    item = dict(public_objects())[name]
    text = inspect.getdoc(item)
    assert ">>>" in text
    assert [p for p in inspect.signature(item).parameters if p not in text] == []
    reference = Path(__file__).parents[2] / "doc" / "api.md"
    assert name.rpartition(".")[2] in reference.read_text(encoding="utf-8").split()


@pytest.mark.parametrize("name", sksurvpen.__all__)
def test_an_estimator_takes_at_most_its_first_parameter_by_position(name):
    rest = list(inspect.signature(getattr(sksurvpen, name)).parameters.values())[1:]
    assert all(parameter.kind is parameter.KEYWORD_ONLY for parameter in rest)


if __name__ == "__main__":
    PINNED.write_text("\n".join(describe()) + "\n", encoding="utf-8")
