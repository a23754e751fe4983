"""What the product offers to programs, as lines of text that can be pinned."""

import inspect
import json
import re
from importlib import import_module

import click

from tests.support.images import SMALL
from vicc.cli import main

# In this order, inside one `exec`.
JSON_COMMANDS = (
    "status",
    "env",
    "doctor",
    "profiles",
    "create hba my.card",
    "revoke my.card",
    "import image.xml image.card",
    "inspect hba --rules",
    "export hba",
    "apdu hba 00B0820000",
    "c2c 0 1",
    "fault corrupt --slot 0",
    "pinpad",
    "remove --slot 0",
    "insert",
    "state blocked-pin --slot 0",
    "snapshot snapshot.card --slot 0",
    "restore snapshot.card",
)
# The same, with the cards in a network terminal. `c2c` pairs with it.
SICCT_COMMANDS = ("env", "c2c 0 1", "terminal", "pairings", "revoke --slot 0", "status")
_USERS_KEYS = ("rules", "algorithms", "uses_per_verification")


def command_line():
    for name in main.list_commands(None):
        yield f"command {name}"
        for option in main.get_command(None, name).params:
            if isinstance(option, click.Option):
                yield from (f"flag {name} {flag}" for flag in option.opts)
                for choice in getattr(option.type, "choices", ()):
                    yield f"choice {name} {option.opts[-1]} {choice}"


def python_names():
    for module in map(import_module, ("vicc.testing", "vicc.terminal")):
        for name in module.__all__:
            yield from _names(f"{module.__name__}.{name}", getattr(module, name))


def _names(path, value):
    yield f"name {path}"
    if inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
            yield f"parameter {path} {parameter.name}" + f" at {place}" * is_positional
    elif inspect.isclass(value) and value.__module__.startswith(("vicc", "cos")):
        fields = getattr(value, "__dataclass_fields__", ())  # These may be inherited.
        for member in {*vars(value), *inspect.get_annotations(value), *fields}:
            if not member.startswith("_"):
                yield from _names(f"{path}.{member}", vars(value).get(member))


def json_keys(shell, folder, commands=JSON_COMMANDS, readers=("--reader", "pinpad")):
    (folder / "image.xml").write_text(SMALL)
    script = "".join(f"hba-vicc {line} --json > {n}.json;" for n, line in enumerate(commands))
    cards = "-c", "hba", "-c", "egk", *readers, "--trace", "trace.jsonl"
    shell.vicc("exec", *cards, "sh", "-c", script, cwd=folder, timeout=300)
    for number, line in enumerate(commands):
        printed = json.loads((folder / f"{number}.json").read_text())
        yield from (f"key {line.split()[0]} {key}" for key in _keys(printed))
    for line in (folder / "trace.jsonl").read_text().splitlines():
        yield from (f"key trace {key}" for key in _keys(json.loads(line)))


def sicct_keys(shell, folder):
    return json_keys(shell, folder, SICCT_COMMANDS, ("--reader", "sicct", "--trust", "--web"))


def _keys(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            if re.fullmatch(r"\w+", key):
                yield path + key
                yield from () if key in _USERS_KEYS else _keys(item, f"{path}{key}.")
