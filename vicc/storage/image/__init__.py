"""Reads card images in gematik's XML format. docs/images.md says what becomes of each part."""

from pathlib import Path
from typing import NamedTuple

from cos.objects import InvalidObject, ObjectSystem
from vicc.common import userfiles
from vicc.common.errors import ViccError, reported

MAX_SIZE = 16 * 1024 * 1024


class Image(NamedTuple):
    objects: ObjectSystem
    notices: list[str]
    """One line for each part of the image that the card does not have as it was written."""


def read(path: Path) -> Image:
    with reported(ValueError, f"{path} is not text", "Save it as UTF-8."):
        text = userfiles.decode_xml(userfiles.read_bytes(path, MAX_SIZE))
    return parse(text, path)


def parse(text: str, path: Path) -> Image:
    # These take 20 ms, and opening any file asks this module only whether it is an image.
    from vicc.storage.image.card import read_card
    from vicc.storage.image.document import parse_document

    try:
        return Image(*read_card(parse_document(text)))
    except InvalidObject as error:
        raise ViccError(f"{path}: {error}. Correct the image.") from None
    except ValueError as error:
        raise ViccError(f"{path} is not a card image: {error}.") from None
