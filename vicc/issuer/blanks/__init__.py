"""The blanks of a profile. Each is a class, whose name with hyphens is its `fill`.

A fault in the profile raises `ValueError`; one in the user's data raises `ViccError`.
"""

from vicc.issuer.blanks import (  # noqa: F401 (they register blanks)
    data,
    devices,
    fields,
    group_keys,
    insured,
    rules,
    secrets,
    trust,
)
from vicc.issuer.blanks.base import fill, kind_of, within

__all__ = ["fill", "kind_of", "within"]
