"""The test PKI, and the issuer that turns a profile into a personalised card."""

from vicc.issuer.cache import throw_away

__all__ = ["throw_away"]
