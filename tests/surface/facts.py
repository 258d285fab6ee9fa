"""The public surface as one fact a line. After adding to it on purpose, record the new lines:

.venv/bin/python -m tests.surface.facts
"""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import pandas as pd
import typer

import truebid
from truebid import models
from truebid.cli import app
from truebid.models import bounds

RECORD = Path(__file__).with_name("released.txt")
#: Attributes that the reference marks as truebid's own.
INTERNAL = {"truebid.Calibration.fitted"}
#: Of the classes that users extend, only these members are public.
_EXTENSION_POINTS = {
    truebid.Estimator: ("name", "cannot_serve", "settings", "fit", "solution"),
    truebid.Penalty: ("name", "plays", "charge", "memory"),
}
_SETTINGS_METHODS = ("preset", "from_toml", "replace", "to_dict", "to_toml")
# Which packages and solvers are named depends on the machine.
_OPEN_KEYS = ("versions", "solvers", "months")


def recorded():
    return set(RECORD.read_text("utf-8").splitlines()) if RECORD.exists() else set()


def current(examined, market, folder):
    return {*_names(), *_settings(), *_flags(), *_outputs(examined, market, folder)}


def _names():
    formulas = [name for name, one in vars(bounds).items() if inspect.getmodule(one) is bounds]
    for module, names in ((truebid, truebid.__all__), (models, models.__all__), (bounds, formulas)):
        for name in names:
            if name == "__version__" or not name.startswith("_"):
                yield from _describe(f"{module.__name__}.{name}", getattr(module, name))


def _describe(path, value):
    if inspect.ismodule(value) or path in INTERNAL:
        return
    yield f"name {path}"
    if inspect.isroutine(value):
        yield from _arguments(path, value)
    elif inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"base {path} {base.__name__}" for base in value.__mro__[1:-2])
    elif value is truebid.Settings or (inspect.isclass(value) and value in _EXTENSION_POINTS):
        for name in _EXTENSION_POINTS.get(value, _SETTINGS_METHODS):
            yield from _describe(f"{path}.{name}", getattr(value, name))
    elif inspect.isclass(value):
        # Users build the mathematics' objects themselves; results are made for them.
        if value.__module__.startswith("truebid.models"):
            yield from _arguments(path, value)
        for name in {*dir(value), *_attributes(value)}:
            if not name.startswith("_"):
                yield from _describe(f"{path}.{name}", getattr(value, name, None))


def _attributes(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    # Python 3.13 and later strip a docstring's indentation themselves.
    return re.findall(r"^ {4}(\w+): ", inspect.cleandoc(kind.__doc__), re.MULTILINE)


def _arguments(path, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        starred = one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
        yield f"argument {path}({one.name})"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"argument {path}({one.name}) at position {place}"
        if one.default is one.empty and not starred:
            yield f"required {path}({one.name})"


def _settings(section=None, prefix=""):
    for name, value in section or truebid.Settings():
        yield f"setting {prefix}{name}"
        if hasattr(value, "to_toml"):
            yield from _settings(value, f"{name}.")


def _flags():
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        for one in command.params:
            for flag in one.opts:
                yield " ".join(f"flag truebid {name} {flag}".split())
                if one.required:
                    yield f"required truebid {name} {flag}"


def _outputs(examined, market, folder):
    run = truebid.save_run(examined, folder / "run")
    (folder / "few.toml").write_text("sizes = [5]\nbatches = 2")
    (folder / "study.toml").write_text("[[runs]]\ninputs = ['run/loads.csv']\nsettings.hours = [8]")
    stack = market.settings.replace(real_time={"capacities": market.capacities})
    results = {
        "loads": market.loads,
        "market": market,
        "run": examined,
        "gap": truebid.gap(market.loads),
        "buyers": truebid.buyers(
            market.loads.table.join(market.demands.add_prefix("metered_")).reset_index()
        ),
        "compare": truebid.compare(examined, adaptive=True),
        "bounds": truebid.bounds(examined),
        "settle": truebid.settle(market.loads, stack),
        "experiments": truebid.experiments(folder / "few.toml"),
        "batch": truebid.batch(folder / "study.toml"),
        "design": truebid.Design(examined.findings["design"]),
    }
    for name, result in results.items():
        if hasattr(result, "to_dict"):
            yield from _keys(f"key {name} --json", result.to_dict())
        for attribute in dir(result):
            if not attribute.startswith("_") and attribute not in ("findings", "failed"):
                yield from _keys(f"key {name} {attribute}", getattr(result, attribute))
    yield from _keys("key loads counts()", market.loads.counts())
    yield from (f"figure {name}" for name in truebid.figures(examined))
    for file in [*run.iterdir(), *truebid.export(examined, folder / "export.json")]:
        yield f"file {file.name}"
        if file.suffix == ".json" and file.name != "design.json":
            yield from _keys(f"key {file.name}", json.loads(file.read_text("utf-8")))
        elif file.suffix == ".csv":
            yield from _keys(f"key {file.name}", pd.read_csv(file))


def _keys(path, value):
    if isinstance(value, pd.DataFrame):
        yield from (f"{path}[{column}]" for column in value)
    elif isinstance(value, list):
        for item in value:
            yield from _keys(f"{path}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{'PLAYER' if key in ('A', 'B', 'C') else key}"
            yield inner
            if key not in _OPEN_KEYS:
                yield from _keys(inner, item)


if __name__ == "__main__":
    from tests.support import examine, small_market

    with tempfile.TemporaryDirectory() as scratch:
        facts = recorded() | current(examine(small_market()), small_market(), Path(scratch))
    RECORD.write_text("".join(f"{fact}\n" for fact in sorted(facts)), "utf-8")
