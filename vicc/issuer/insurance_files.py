"""Reads a user's own XML documents for an eGK."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from vicc.common import userfiles
from vicc.common.errors import ViccError, reported
from vicc.issuer import insurance
from vicc.issuer.insurance import Group, Leaf
from vicc.issuer.order import Document
from vicc.issuer.wishes import MAX_FILE_SIZE
from vicc.storage.image.document import Element, parse_document

_DECLARATION = re.compile(r"<\?xml\s[^>]*>")


def load(files: Iterable[Path]) -> dict[str, Document]:
    """By "PD", "VD" and "GVD", which their root elements tell."""
    documents: dict[str, Document] = {}
    for file in files:
        cure = "Name the XML of EF.PD, EF.VD or EF.GVD, unpacked."
        with reported(ValueError, f"{file} is not an eGK's insurance data", cure):
            name, document = _document(userfiles.read_bytes(file, MAX_FILE_SIZE), file)
        if name in documents:
            raise ViccError(f"{documents[name].file} and {file} are both for EF.{name}. Name one.")
        documents[name] = document
    return documents


def _document(raw: bytes, file: Path) -> tuple[str, Document]:
    text = userfiles.decode_xml(raw, exact=True).strip()
    declared = _DECLARATION.match(text)
    body = text[declared.end() :] if declared else text
    root = parse_document(body)
    is_private = "ktr_typ" in root.attributes
    kind = insurance.PRIVATE if is_private else insurance.STATUTORY
    for name, tree in insurance.DOCUMENTS[kind].items():
        if tree.tag.lower() == root.tag:
            if not declared or insurance.ENCODING not in declared[0].upper():
                text = insurance.DECLARATION + body
            fields = {insurance.KIND: kind, **dict(_fields(tree, root))}
            version = root.attributes.get("cdm_version", "")
            return name, Document(file, insurance.encode(text), fields, version)
    raise ValueError(f"its root element is {root.tag[:60]}")


def _fields(node: Group | Leaf, element: Element) -> Iterator[tuple[str, str]]:
    if isinstance(node, Leaf):
        yield node.field, " ".join(element.text.split())
        return
    unread = list(element.children)
    for child in node.children:
        if found := next((each for each in unread if each.tag == child.tag.lower()), None):
            unread.remove(found)
            yield from _fields(child, found)
        else:
            yield from ((leaf.field, "") for leaf in insurance.leaves(child))
