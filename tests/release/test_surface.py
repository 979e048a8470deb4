"""Programs rely on these names. When the surface grows, run: python -m tests.release.test_surface"""

import dataclasses
import inspect
import json

import pytest
import typer

import spark_impute as si
from spark_impute import ml, sklearn
from spark_impute.cli import app
from spark_impute.ml.params import OWN
from spark_impute.options import GROUPS, FitOptions, declared
from tests.support import FIXTURES, RELEASES

PINNED = FIXTURES / "public-surface.json"


def arguments(function):
    return [
        str(parameter.replace(annotation=parameter.empty))
        for parameter in inspect.signature(function).parameters.values()
    ]


def surface():
    members = {name: member for name, member in vars(si.Model).items() if not name.startswith("_")}
    commands = typer.main.get_command(app).commands
    return {
        "names": {module.__name__: module.__all__ for module in (si, ml, sklearn)},
        "functions": {name: arguments(getattr(si, name)) for name in ("fit", "load", "path", "svd", "update")},
        "Model": {name: arguments(member) if callable(member) else None for name, member in members.items()},
        "Decomposition": [field.name for field in dataclasses.fields(si.Decomposition)],
        "SoftImputer": arguments(sklearn.SoftImputer),
        "SoftImputeALS": list(OWN),
        "options": {name: [option.metadata["metavar"], option.default] for name, option in declared(*GROUPS).items()},
        "commands": {
            name: " ".join(word for parameter in command.params for word in parameter.opts)
            for name, command in commands.items()
        },
    }


def assert_still_callable(old, new, options):
    """Positions and defaults stay, more arguments have defaults, and what ``**options`` took is still taken."""
    named = [argument for argument in old if argument != "**options"]
    # An argument that was required may have gained a default.
    new = [name if (name := argument.partition("=")[0]) in named else argument for argument in new]
    assert [argument for argument in new if argument in named] == named
    assert all("=" in argument for argument in new if argument not in named)
    if "**options" in old:
        assert options <= {argument.partition("=")[0] for argument in new}


def test_the_public_surface_is_pinned():
    assert surface() == json.loads(PINNED.read_text())


@pytest.mark.parametrize("release", RELEASES)
def test_all_that_a_release_offered_is_still_there(release):
    old, new = json.loads((FIXTURES / RELEASES[release] / "surface.json").read_text()), surface()
    of_data = old["options"].keys() - declared(FitOptions).keys()
    for name, arguments in old["functions"].items():
        assert_still_callable(arguments, new["functions"][name], of_data if name == "svd" else old["options"].keys())
    for name, arguments in old["Model"].items():
        assert_still_callable(arguments or [], new["Model"][name] or [], of_data)
    assert_still_callable(old["SoftImputer"], new["SoftImputer"], set())
    assert new["Decomposition"] == old["Decomposition"] and set(old["SoftImputeALS"]) <= set(new["SoftImputeALS"])
    for name, names in old["names"].items():
        assert set(names) <= set(new["names"][name])
    for name, words in old["commands"].items():
        assert set(words.split()) <= set(new["commands"][name].split())
    for name, (choices, default) in old["options"].items():
        assert set(choices.split("|")) <= set(new["options"][name][0].split("|"))
        assert default in (new["options"][name][1], getattr(FitOptions().resolved(), name, new["options"][name][1]))


if __name__ == "__main__":
    PINNED.write_text(json.dumps(surface(), indent=1) + "\n")
