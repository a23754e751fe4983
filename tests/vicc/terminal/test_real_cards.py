"""The terminal against recordings of real eGKs: it has to send what their terminals sent."""

import json

import pytest

from cos.apdu import Command
from cos.crypto import elc
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey
from tests.support.recordings import SESSION_COUNT, real_session
from tests.support.reference import reference
from vicc import terminal
from vicc.terminal import elc as protocol
from vicc.terminal import kinds, steps
from vicc.terminal.chains import Chain, import_chain


def meaning(apdu):
    """The recorded terminals use extended lengths where short ones do."""
    command = Command.parse(apdu)
    return command.header, command.data, bool(command.le)


class Recording:
    def __init__(self, exchanges, others):
        self.left = list(exchanges)
        self._others = {bytes.fromhex(k): bytes.fromhex(v) for k, v in others.items()}

    def transmit(self, apdu):
        if apdu in self._others:
            return self._others[apdu]
        expected, response = self.left.pop(0)
        assert meaning(apdu) == meaning(expected)
        return response


@pytest.mark.spec("gemSpec_COS 15.4.2")
@pytest.mark.parametrize("index", range(SESSION_COUNT))
def test_pace_and_secure_messaging_with_a_real_card(index, monkeypatch):
    header, exchanges, derived = real_session(index)
    start = next(n for n, (apdu, _) in enumerate(exchanges) if apdu.startswith(b"\x00\x22\xc1"))
    card_access = exchanges[start - 1][1].hex()
    link = Recording(exchanges[start:], {"00A4040C": "9000", "00B09C0000": card_access})
    keys = iter(header["keys"])
    monkeypatch.setattr(elc, "generate", lambda curve, _: ElcPrivateKey(curve, int(next(keys), 16)))

    egk = terminal.Card(link, kinds.EGK)
    terminal.pace(egk, header["can"])
    for plain in derived["plain"]:
        assert egk.transmit(plain["tx"]) == bytes.fromhex(plain["rx"])
    assert not link.left


@pytest.mark.spec("gemSpec_COS N014.900b")
@pytest.mark.parametrize("cut", [25, 26, 27, 29, 256, 352])
def test_a_file_is_written_whose_fcp_comes_cut_short(cut):
    """A real eGK's access rules make the FCP of a certificate's file longer than a short Le."""
    plain = real_session(4).derived["plain"]
    fcp = next(step["rx"] for step in plain if step["tx"] == "00A40204000002C5040000")
    select = {"00A4020402C50400": fcp[: 2 * cut] + "9000"}
    writing = [(bytes.fromhex(apdu), b"\x90\x00") for apdu in ("00D6000002ABCD", "800E0002")]
    egk = terminal.Card(Recording(writing, select), kinds.EGK)
    with pytest.raises(terminal.TerminalError, match="room for 1900 octets"):
        terminal.write_file(egk, 0xC504, bytes(1901))
    terminal.write_file(egk, 0xC504, b"\xab\xcd")
    assert not egk.link.left


@pytest.mark.spec("gemSpec_COS 15.4.4")
def test_cross_certificates_and_key_agreement_with_a_real_card():
    lines = reference("transcripts/trusted-channel.jsonl").read_text().splitlines()[1:]
    recorded = [(bytes.fromhex(e["tx"]), bytes.fromhex(e["rx"])) for e in map(json.loads, lines)]
    _, _, set_key, *imports, first, second = recorded
    egk = terminal.Card(Recording([set_key, first, second], {}), kinds.EGK)
    popp = reference("cvc/ee-popp-000A80276001011699902101-by-DEGXX120223.cvc").read_bytes()
    steps.set_private_key(egk, kinds.EGK.session_keys[0], Algorithm.ELC_SESSIONKEY_4SM)
    assert protocol.first_step(egk, Chain.parse("service", [popp])) == first[1][4:-2]
    protocol.second_step(egk, second[0][9:])
    assert not egk.link.left

    # The card had DEGXX850218, and was led two roots further.
    unknown = {"002281B60A83084445475858830214": "6A88", "002281B60A83084445475858840216": "6A88"}
    searched = [(bytes.fromhex(apdu), bytes.fromhex(status)) for apdu, status in unknown.items()]
    egk = terminal.Card(Recording([*searched, *imports], {}), kinds.EGK)
    *cross, last = (Command.parse(apdu).data for apdu, _ in imports[1::2])
    import_chain(egk, Chain.parse("root", [last]), reversed(cross))
    assert not egk.link.left
