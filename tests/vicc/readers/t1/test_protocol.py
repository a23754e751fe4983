"""Dialogues, one step a line: `>` to the card, `<` from it, both without NAD, LEN and LRC."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vicc.readers.t1.atr import Parameters
from vicc.readers.t1.blocks import decode
from vicc.readers.t1.protocol import MAX_APDU, T1, Execute

h = bytes.fromhex
pytestmark = pytest.mark.spec("ISO/IEC 7816-3 11.6")


def block(text, nad=0):
    pcb, *information = h(text)
    raw = [nad, pcb, len(information), *information, 0]
    for octet in raw[:-1]:
        raw[-1] ^= octet
    return bytes(raw)


DIALOGUES = {
    "sequence numbers alternate": """
        > 00 AA | run AA | done 9000 | < 00 9000
        > 40 BB | run BB | done 6A82 | < 40 6A82
        > 00 CC | run CC""",
    "chaining to the card": """
        > 20 0102 | < 90 | > 60 03 | < 80 | > 00 | run 010203 | done 9000 | < 00 9000""",
    "chaining from the card in blocks of IFSD": """
        > C1 02 | < E1 02 | > 00 AA | run AA | done 0102039000
        < 20 0102 | > 90 | < 60 0390 | > 90 | < 60 0390 | > 80 | < 00 00""",
    "a damaged first block": "noise | < 81 | > 00 AA | run AA",
    "a damaged response is repeated, not recomputed": """
        > 00 AA | run AA | done 9000 | < 00 9000 | noise | < 91 | > 81 | < 00 9000""",
    "a repeated command is not run again": """
        > 00 AA | run AA | done 9000 | < 00 9000 | > 00 AA | < 92""",
    "a lost acknowledgement": "> 20 01 | < 90 | > 81 | < 90 | > 40 02 | run 0102",
    "an acknowledged response is gone": """
        > 00 AA | run AA | done 9000 | < 00 9000 | > 60 BB | < 80 | > 80 | < 80""",
    "a block beyond IFSC": "> 00 0102030405 | < 82",
    "a command before the response is over": """
        > C1 01 | < E1 01 | > 00 AA | run AA | done 9000 | < 20 90 | > 40 BB | < 92""",
    "reserved sizes": "> C1 00 | < 82 | > C1 FF | < 82",
    "S-blocks that are not the reader's to send": "> C3 01 | < 82 | > E3 01 | < 82 | > E0 | < 82",
    "RESYNCH forgets numbers, chains and IFSD": """
        > C1 01 | < E1 01 | > 20 01 | < 90 | > C0 | < E0
        > 00 AA | run AA | done 9000 | < 00 9000 | > C0 | < E0
        > 00 BB | run BB | done 9000 | < 00 9000""",
    "ABORT of a command": "> 20 01 | < 90 | > C2 | < E2 | > 40 AA | run AA",
    "ABORT of a response": """
        > C1 02 | < E1 02 | > 00 AA | run AA | done 01029000 | < 20 0102 | > C2 | < E2
        > 40 BB | run BB | done 9000 | < 40 9000""",
    "WTX, as often as needed": """
        > 00 AA | run AA | wtx | < C3 01 | > E3 01 | silence | wtx | < C3 01 | > E3 01 | silence
        done 9000 | < 00 9000""",
    "the response waits for the answer to WTX": """
        > 00 AA | run AA | wtx | < C3 01 | done 9000 | silence | > E3 01 | < 00 9000""",
    "WTX is repeated until it is granted": """
        > 00 AA | run AA | wtx | < C3 01 | noise | < C3 01 | > 81 | < C3 01 | > E3 02 | < C3 01
        > 40 BB | < C3 01 | > E3 01 | silence""",
    "RESYNCH waits for the command and drops its response": """
        > 00 AA | run AA | wtx | < C3 01 | > C0 | silence | wtx | silence | done 9000 | < E0
        > 00 BB | run BB""",
}


@pytest.mark.parametrize("dialogue", DIALOGUES.values(), ids=DIALOGUES)
def test_dialogue(dialogue):
    t1 = T1(Parameters((1,), ifsc=4))
    actions = {
        ">": lambda text: t1.receive(block(text)),
        "noise": lambda text: t1.receive(h("00 00 01 AA 00")),
        "done": lambda text: t1.respond(h(text)),
        "wtx": lambda text: t1.ask_for_time(),
    }
    results = {"<": block, "run": lambda text: Execute(h(text)), "silence": lambda text: None}
    steps = [step.strip().partition(" ") for step in dialogue.strip().replace("\n", "|").split("|")]
    for (action, _, sent), (result, _, expected) in zip(steps[::2], steps[1::2], strict=True):
        assert actions[action](sent) == results[result](expected), f"after {action} {sent}"


@pytest.mark.spec("gemSpec_COS N023.940")
def test_ifsd_is_254_until_the_reader_says_otherwise():
    t1 = T1(Parameters((1,)))
    t1.receive(block("00 AA"))
    assert t1.respond(bytes(300)) == block("20" + "00" * 254)


def test_node_addresses_change_places():
    assert T1(Parameters((1,))).receive(block("C0", nad=0x12)) == block("E0", nad=0x21)


def test_an_overlong_chain_is_not_run():
    t1 = T1(Parameters((1,), ifsc=254))
    count = MAX_APDU // 254 + 2
    assert count % 2 == 0
    for number in range(count):
        assert t1.receive(block(("20", "60")[number % 2] + "00" * 254)) == block(
            ("90", "80")[number % 2]
        )
    assert t1.receive(block("00 00A4040C")) == block("00 6700")
    assert t1.receive(block("40 AA")) == Execute(h("AA"))


PLAUSIBLE = "00AA 40BB 2001 6002 80 90 81 C0 C101 C2 E301 E2".split()  # noqa: SIM905
EVENTS = st.sampled_from([*map(block, PLAUSIBLE), "done", "wtx"]) | st.binary(max_size=8)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.lists(EVENTS, min_size=10, max_size=40))
def test_whatever_arrives_the_card_sends_valid_blocks_and_can_be_resynchronised(events):
    t1, running = T1(Parameters((1,))), False
    for event in events:
        if isinstance(event, bytes):
            outcome = t1.receive(event)
            assert outcome or running
        elif not running:
            continue
        elif event == "wtx":
            outcome = t1.ask_for_time()
        else:
            outcome, running = t1.respond(h("01029000")), False
        if isinstance(outcome, Execute):
            assert not running
            running = True
        elif outcome:
            decode(outcome)
    assert (t1.receive(block("C0")) or t1.respond(h("9000"))) == block("E0")
    assert t1.receive(block("00 AA")) == Execute(h("AA"))
