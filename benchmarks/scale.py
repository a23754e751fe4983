"""Writing to a card file and loading an XML image, at ten times the usual size and at that."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks import images
from benchmarks.hba import OK
from benchmarks.report import Row
from benchmarks.sampling import Effort, Trial, equal_to, interleave, require, timed
from cos.card import Card
from cos.objects import TransparentEf
from vicc.cards.opening import LoadedCard, open_card
from vicc.storage import cardfile

_SCALES = (10, 1)
_SAME = 1.1
_SELECT = bytes.fromhex(f"00 A4 02 0C 02 {images.WRITABLE_FID:04X}")
_SIZE = 32
_UPDATE = bytes([0x00, 0xD6, 0x00, 0x00, _SIZE])


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    loading, writing = [], []
    large, usual = (f"{images.object_count(scale)} objects" for scale in _SCALES)
    with ExitStack() as stack:
        for scale in _SCALES:
            source, file = folder / f"{scale}.xml", folder / f"{scale}.card"
            source.write_text(images.image(scale))
            loading.append(timed(partial(open_card, str(source)), partial(_check_size, scale)))
            cardfile.create(file, open_card(str(source)).card.objects)
            writing.append(_writing(stack.enter_context(open_card(str(file))).card, file, stack))
        ours, theirs = interleave(effort.rounds(500), *writing)
    row = Row(f"UPDATE BINARY on a card file with {large}", ours, usual, theirs)
    yield row.judged(f"the same: at most {_SAME}x", row.ratio <= _SAME)
    ours, theirs = interleave(effort.rounds(51), *loading)
    yield Row(f"loading an XML image with {large}", ours, usual, theirs).at_most(12)


def _check_size(scale: int, opened: LoadedCard) -> None:
    require(not opened.notices, f"the image has not loaded cleanly: {opened.notices}")
    equal_to(images.object_count(scale))(len(list(opened.card.objects)))


def _writing(card: Card, file: Path, stack: ExitStack) -> Trial:
    """Each write has new data, or it would not be stored. The last one is read back in the end."""
    equal_to(OK)(card.transmit(_SELECT))
    path, data = card.channels[0].ef_path or "", b""

    def trial() -> float:
        nonlocal data
        data = os.urandom(_SIZE)
        return timed(partial(card.transmit, _UPDATE + data), equal_to(OK))()

    @stack.callback
    def read_back() -> None:
        ef = cardfile.read(file)[path]
        require(isinstance(ef, TransparentEf) and ef.body.startswith(data), "a write is lost")

    return trial
