"""XML as a plain tree, within limits, and without entities or namespaces."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

MAX_DEPTH = 32
MAX_ELEMENTS = 250_000
MAX_ATTRIBUTES = 500_000


@dataclass(slots=True, eq=False)
class Element:
    """`tag` and the names in `attributes` are in lower case, and have lost their prefixes."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: "list[Element]" = field(default_factory=list)
    text: str = ""

    @property
    def id(self) -> str:
        return self.attributes.get("id", "").strip()


def parse_document(text: str) -> Element:
    """The root element. Raises `ValueError` with the cause and the place."""
    if text.count("=") > MAX_ATTRIBUTES:  # expat gathers all of an element's before it tells of it.
        raise ValueError(f"it has more than {MAX_ATTRIBUTES:,} XML attributes")
    parser = expat.ParserCreate()
    document = Element("", {}, 0)
    stack: list[tuple[Element, list[str]]] = [(document, [])]
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if count > MAX_ELEMENTS:
            raise ValueError(f"it has more than {MAX_ELEMENTS:,} elements")
        if len(stack) > MAX_DEPTH:
            raise ValueError(
                f"line {parser.CurrentLineNumber} is nested deeper than {MAX_DEPTH} elements"
            )
        element = Element(_local(tag), _local_attributes(attributes), parser.CurrentLineNumber)
        stack[-1][0].children.append(element)
        stack.append((element, []))

    def end(_tag: str) -> None:
        element, pieces = stack.pop()
        element.text = "".join(pieces)

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: stack[-1][1].append(piece)
    parser.StartDoctypeDeclHandler = _refuse_definitions
    try:
        # The text is decoded already, and an editor may have put blank lines before this.
        parser.Parse(re.sub(r"\A(\s*)<\?xml\s[^>\n]*>", r"\1", text), True)
    except expat.ExpatError as error:
        raise ValueError(f"the XML is broken ({error})") from None
    return document.children[0]


def _refuse_definitions(_name: str, system: str | None, _public: str | None, subset: bool) -> None:
    if system or subset:
        raise ValueError("it has a DOCTYPE with a DTD, and entities are never expanded; remove it")


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()


def _local_attributes(attributes: dict[str, str]) -> dict[str, str]:
    """`id` wins over `xml:id` and its like."""
    local: dict[str, str] = {}
    for name, value in attributes.items():
        if ":" not in name:
            local[name.lower()] = value
        elif not name.startswith("xmlns:"):
            local.setdefault(_local(name), value)
    return local
