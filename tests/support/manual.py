"""Takes the examples out of the manual's pages."""

import re


def blocks(page, language=r"\w*"):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for kind, text in found if re.fullmatch(language, kind)]


def named_files(page):
    """The blocks whose first line is a comment with a file's name."""
    found = (re.fullmatch(r"# (\S+)\n(.*)", block, re.DOTALL) for block in blocks(page))
    return dict(match.groups() for match in found if match)


def session(block):
    """Each command of a `console` block, with the output that is shown after it."""
    return re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)


def fits(shown, printed):
    """Three dots stand for anything."""
    pattern = ".*".join(map(re.escape, re.split(r"\.\.\.\n?", shown)))
    return re.fullmatch(pattern, printed, re.DOTALL) is not None
