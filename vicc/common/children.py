"""How hba-vicc starts a part of itself in a process of its own."""

import sys
from pathlib import Path

import vicc

_MAIN = """
import importlib, sys
_, root, module, *arguments = sys.argv
if root not in sys.path:
    sys.path.insert(0, root)
importlib.import_module(module).serve(*arguments)
"""


def child_command(module: str, *arguments: str) -> list[str]:
    """Calls the module's `serve`: that of this very package, never one in the working folder."""
    root = Path(vicc.__file__).parents[1]
    return [sys.executable, "-P", "-c", _MAIN, str(root), module, *arguments]
