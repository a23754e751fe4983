"""What each kind of reader promises, with a card that only echoes, through the real pcscd."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.bench import wait_for
from tests.support.echo_card import EchoCard, Slow
from vicc.common.presence import CardPulled
from vicc.daemon import Daemon, ReaderKind

only_vpcd = pytest.mark.parametrize("reader_kind", ["vpcd"], indirect=True)


@pytest.fixture
def plug_in(shell, reader_kind):
    daemons = []

    def plug_in(*cards):
        daemon = Daemon(
            len(cards), reader=ReaderKind(reader_kind), strict=True, cards_due=len(cards)
        )
        daemons.append(daemon)
        shell.env |= daemon.environment
        pairs = list(zip(daemon.backend.slots, cards, strict=False))
        for slot, card in pairs:
            slot.insert(card)
        daemon.become_ready()
        for slot, _ in pairs:
            slot.wait_until_seen()
        return daemon.backend

    yield plug_in
    for daemon in daemons:
        daemon.close()


def test_sixteen_cards_sit_in_their_own_readers(plug_in, shell):
    cards = [EchoCard() for _ in range(16)]
    backend = plug_in(*cards)
    listed = shell.python("""
        for index, reader in enumerate(readers()):
            connect(index).send(f"00EE00{index:02X}")
            print(reader)
    """)
    assert listed.stdout.splitlines() == [slot.name for slot in backend.slots]
    assert [card.commands for card in cards] == [[bytes([0, 0xEE, 0, n])] for n in range(16)]


def test_a_slow_card_stalls_no_other(plug_in, shell):
    plug_in(slow := Slow(stalled := EchoCard(), 60), EchoCard())
    with ThreadPoolExecutor() as pool:
        first = pool.submit(shell.python, 'connect(0).send("00EE0000")')
        assert slow.started.wait(30)
        assert shell.python('print(connect(1).send("00EE0001"))').stdout == "00EE00019000\n"
        assert stalled.commands == []
        slow.released.set()
        first.result()


def test_a_swap_is_not_missed_while_a_client_keeps_transmitting(plug_in, shell):
    slot = plug_in(first := EchoCard()).slots[0]
    second = EchoCard()
    with ThreadPoolExecutor() as pool:
        client = pool.submit(
            shell.python,
            """
            import time
            from smartcard import scard
            connection = connect()
            handle, code = connection.component.hcard, 0
            while code not in (scard.SCARD_W_REMOVED_CARD, scard.SCARD_E_NO_SMARTCARD) or (
                scard.SCardStatus(handle)[0] != scard.SCARD_W_REMOVED_CARD
            ):
                code, _ = scard.SCardTransmit(handle, scard.SCARD_PROTOCOL_T1, [0, 0xEE, 0, 0])
                time.sleep(0.001)
            """,
        )
        wait_for(lambda: first.commands)
        slot.remove()
        slot.insert(second)
        slot.wait_until_seen()
        client.result()
    assert second.commands == []


def test_a_card_pulled_in_mid_command_is_an_error_to_the_client(plug_in, shell):
    def pull(apdu):
        raise CardPulled

    card = EchoCard()
    card.transmit = pull
    slot = plug_in(card).slots[0]
    result = shell.python("""
        from smartcard import scard
        connection = connect()
        print(scard.SCardTransmit(connection.component.hcard, 2, [0, 0xEE, 0, 0])[0] != 0)
    """)
    assert result.stdout == "True\n"
    slot.wait_until_gone()
    assert slot.shows_card() is False


def test_a_swap_is_not_missed_when_a_client_resets_the_empty_reader(plug_in, shell):
    def pull(apdu):
        raise CardPulled

    card = EchoCard()
    card.transmit = pull
    slot = plug_in(card).slots[0]
    with ThreadPoolExecutor() as pool:
        client = pool.submit(
            shell.python,
            """
            from smartcard import scard
            connection = connect()
            handle = connection.component.hcard
            scard.SCardBeginTransaction(handle)
            scard.SCardTransmit(handle, 2, [0, 0xEE, 0, 0])
            scard.SCardEndTransaction(handle, scard.SCARD_RESET_CARD)
            """,
        )
        wait_for(lambda: slot.card is None)
        slot.insert(EchoCard())
        client.result()
    slot.wait_until_seen()
    assert shell.python('print(connect().send("00EE0102"))').stdout == "00EE01029000\n"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["TERM", "KILL"])
def test_pcscd_comes_back_on_the_same_socket(plug_in, shell, number):
    backend = plug_in(EchoCard())
    old = backend.pcscd.pid
    os.kill(old, number)
    wait_for(lambda: backend.pcscd.pid != old)
    backend.slots[0].wait_until_seen()
    assert shell.python('print(connect().send("00EE0102"))').stdout == "00EE01029000\n"


@only_vpcd
def test_apdus_that_look_like_vpcds_controls_get_a_status_word(plug_in, shell):
    plug_in(EchoCard(), EchoCard(), EchoCard(), EchoCard())
    result = shell.python("""
        from concurrent.futures import ThreadPoolExecutor
        def send(index, apdu):
            card = connect(index)
            return card.send(apdu), card.send("00EE")
        print(*sum(ThreadPoolExecutor(4).map(send, range(4), ["00", "01", "02", "A4"]), ()))
    """)
    assert result.stdout.split() == ["6700", "00EE9000"] * 3 + ["9000", "00EE9000"]


@only_vpcd
def test_the_card_returns_after_a_command_too_long_for_vpcd(plug_in, shell):
    slot = plug_in(EchoCard()).slots[0]
    assert shell.python('connect().send("00" * 65536)', check=False).returncode == 1
    slot.wait_until_seen()
    assert shell.python('print(connect().send("00EE0102"))').stdout == "00EE01029000\n"


def test_a_client_that_keeps_asking_for_changes_never_gets_an_error(plug_in, shell):
    """pcscd tells of each new connection at its next poll, which must not garble an answer."""
    plug_in(EchoCard())
    result = shell.python("""
        import time
        from smartcard import scard
        context, name, results = scard.SCardEstablishContext(0)[1], str(readers()[0]), set()
        for _ in range(4):
            card, state, end = connect(), 0, time.monotonic() + 0.45
            while time.monotonic() < end:
                result, states = scard.SCardGetStatusChange(context, 0, [(name, state)])
                state = states[0][1] if states else state
                results.add(result)
            card.disconnect()
        print(results - {scard.SCARD_S_SUCCESS, scard.SCARD_E_TIMEOUT})
    """)
    assert result.stdout == "set()\n"
