"""The test PKI, and the issuer that turns a profile into a personalised card."""

from vicc.issuer.cache import is_cached, throw_away
from vicc.issuer.folder import seeded_pki

__all__ = ["is_cached", "seeded_pki", "throw_away"]
