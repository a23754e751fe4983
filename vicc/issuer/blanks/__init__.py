"""The blanks of a profile. Each is a class, whose name with hyphens is its `fill`.

A fault in the profile raises `ValueError`; one in the user's data raises `ViccError`.
"""

# These register their blanks.
from vicc.issuer.blanks import data, fields, group_keys, insured, rules, secrets, trust  # noqa: F401
from vicc.issuer.blanks.base import fill, kind_of, within

__all__ = ["fill", "kind_of", "within"]
