"""The public interface as plain data. At a release, keep it beside the earlier ones:

python tests/releases/interface.py > tests/releases/fixtures/VERSION/interface.json
"""

import dataclasses
import importlib
import inspect
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import landscapes
import metapop
from metapop.cli.app import app

PACKAGES = ["landscapes", "metapop", "metapop.patterns", "metapop.dynamics", "metapop.figures"]
# Members that the reference does not offer, so that nothing is promised of them.
INTERNAL = {"posterior.convergence", "posterior.futures", "posterior.record"}
INTERNAL |= {"plan.decisions", "plan.design", "plan.heading", "plan.problem"}
REFERENCE = "".join(
    page.read_text("utf-8") for page in Path(__file__).parents[2].glob("docs/reference/*.md")
)
SHORT_CHAINS = {"seed": 1, "chains": 2, "iterations": 200, "workers": 1}


def arguments(function):
    """By name, "kind[ place][ = default]"."""
    described = {}
    for place, (name, one) in enumerate(inspect.signature(function).parameters.items()):
        kind = "keyword" if one.kind == one.KEYWORD_ONLY else f"{one.kind.name.lower()} {place}"
        described[name] = kind + ("" if one.default is one.empty else f" = {one.default!r}")
    return described


def is_offered(thing, member):
    """Whether the reference shows a member: a docstring describes it, and no filter hides it."""
    kinds = (thing if inspect.isclass(thing) else type(thing)).__mro__[:-1]
    for kind in kinds:
        options = re.search(rf"^::: \S+\.{kind.__name__}\n(    .*\n)*", REFERENCE, re.MULTILINE)
        hidden = re.search(r'filters: \["!(.*)"\]', options[0]) if options else None
        if hidden and re.search(hidden[1], member):
            return False
    found = inspect.getattr_static(thing, member, None)
    is_described = (callable(found) or hasattr(found, "__get__")) and bool(found.__doc__)
    listed = "\n".join(kind.__doc__ or "" for kind in kinds)
    return is_described or bool(re.search(rf"^ +(\w+, )*{member}(, \w+)*:", listed, re.MULTILINE))


def members(name, thing, only_offered):
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    for member in sorted({*dir(thing), *(field.name for field in fields)}):
        if not member.startswith("_") and (not only_offered or is_offered(thing, member)):
            found = inspect.getattr_static(thing, member, None)
            function = getattr(found, "__func__", found)
            yield f"{name}.{member}", arguments(function) if inspect.isfunction(function) else {}


def results():
    """One of each kind, since some attributes and the keys of a summary show only on a result."""
    land, model = landscapes.lattice(24), metapop.host_parasitoid(parasitoid_rate=1.3)
    run = metapop.simulate(model, land, steps=200, seed=1, keep_last=8)
    options = {"steps": 10, "seed": 1, "replicates": 2, "workers": 1}
    meadows, single = landscapes.archipelago(patches=40), metapop.incidence_function()
    years = metapop.simulate(single, meadows, steps=4, seed=1).states[:]
    surveys = pd.DataFrame(
        [(patch, year, state) for year, row in enumerate(years) for patch, state in enumerate(row)],
        columns=["patch", "year", "state"],
    )
    fitted = metapop.fit(single, meadows, surveys, free=["rate"])
    guesses = {"dispersal": 2000, "occupancy": 0.5, "loss": 0.1, "steps": 5, "replicates": 9}
    narrow = metapop.fit(single, meadows, surveys, free=["rate"], fixed={"width": 100})
    return {
        "lattice": land,
        "run": run,
        "patterns": metapop.analyze_patterns(run, width=2),
        "dynamics": metapop.analyze_dynamics(run),
        "persistence": metapop.analyze_persistence(model, land),
        "sweep": metapop.sweep(model, land, {"death": [0.9]}, **options),
        "comparison": metapop.compare_landscapes(single, meadows, **options),
        "study": metapop.compare_alternatives(model, land, {}, **options),
        "fit": fitted,
        "posterior": metapop.infer(single, meadows, surveys, **SHORT_CHAINS),
        "plan": metapop.choose_patches(single, meadows, budget=1e4, steps=5, replicates=9, seed=1),
        "threshold": metapop.find_threshold(
            model, land, "host_rate", between=(0, 1), steps=10, seed=1, workers=1
        ),
        "correlations": metapop.analyze_correlations(run),
        "calibration": metapop.calibrate(single, meadows, occupancy=0.5, seed=1).calibration,
        "assessment": metapop.assess(meadows, **guesses, workers=1),
        "models": metapop.compare_models({"free": fitted, "narrow": narrow}),
        "connectivity": metapop.analyze_connectivity(meadows, distance=500, threshold=500),
        "strings": metapop.analyze_patterns(
            np.random.default_rng(1).integers(3, size=(2, 12**3)),
            landscape=landscapes.lattice((12, 12, 12)),
            width=1.5,
        ),
    }


def interface(only_offered=False):
    """For each public name, its options. A release records only what its reference offers."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing, full = getattr(package, name), f"{package.__name__}.{name}"
            is_class = inspect.isclass(thing) and not issubclass(thing, Exception)
            found[full] = arguments(thing) if inspect.isfunction(thing) or is_class else {}
            if only_offered and is_class and (hasattr(thing, "findings") or name == "ModelField"):
                del found[full]  # users do not build results, and the members record the class
            found |= dict(members(full, thing, only_offered)) if is_class else {}
    with warnings.catch_warnings(action="ignore"):
        for name, result in results().items():
            found |= dict(members(name, result, only_offered))
            if hasattr(result, "summary"):
                found[f"{name}.summary()"] = dict.fromkeys(result.summary(), "key =")
    for name, command in typer.main.get_command(app).commands.items():
        found[f"metapop {name}"] = {
            flag if one.param_type_name == "option" else f"argument {place}": (
                "required" if one.required else f"optional = {one.default!r}"
            )
            for place, one in enumerate(command.params)
            for flag in (*one.opts, *one.secondary_opts)
        }
    return {name: options for name, options in found.items() if name not in INTERNAL}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(one)}" for name, one in interface(True).items())
    print("{\n" + ",\n".join(lines) + "\n}")
