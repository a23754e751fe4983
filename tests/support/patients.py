"""Quick eGKs with nothing but their insurance data and one certificate."""

import gzip
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

from vicc.issuer.ordering import order_of
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.issuer.wishes import normalise
from vicc.storage import profile

_KEPT = ("MF", "DF.HCA", "EF.PD", "EF.VD", "EF.GVD", "EF.StatusVD", "DF.ESIGN")
_KEPT += ("PrK.CH.AUT.E256", "EF.C.CH.AUT.E256")


@cache
def _profile():
    whole = profile.load("egk")
    objects = {
        path: {key: value for key, value in table.items() if not key.startswith("contact")}
        for path, table in whole.objects.items()
        if path.rpartition("/")[2] in _KEPT
    }
    return replace(whole, objects=objects)


def patient(wishes=(), pki=None, **order):
    """The objects, and the warnings."""
    wished, warnings = order_of(normalise(dict(wishes), Path()), _profile()), []
    return issue(_profile(), replace(wished, **order), Pki(pki), warnings.append), warnings


def documents(card):
    pd, vd, gvd = (card[f"MF/DF.HCA/EF.{name}"].body for name in ("PD", "VD", "GVD"))
    packed = {"PD": pd[2:], "VD": vd[8 : int.from_bytes(vd[2:4]) + 1], "GVD": gvd[2:]}
    return {name: gzip.decompress(content) for name, content in packed.items()}


def elements(card):
    """The text of each element; of two with one tag, the last."""
    trees = map(ElementTree.fromstring, documents(card).values())
    return {each.tag.partition("}")[2]: each.text for tree in trees for each in tree.iter()}
