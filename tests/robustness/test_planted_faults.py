"""Each property of a card can fail: the visits must find a fault that is planted in the product."""

import pytest

from cos import tlv
from cos.access.rules import Interface
from cos.apdu import Response
from cos.card import Card
from cos.channel import Channel
from cos.commands import binary, passwords, signature
from cos.commands.authentication import roles
from cos.evaluation import Evaluation
from cos.objects import ObjectSystem, codec
from cos.security_status import SecurityStatus
from cos.status import Refusal, Status
from tests.robustness.chance import Chance
from tests.robustness.visits import Visit, Visitor
from tests.robustness.watch import Violation
from vicc.layers.opensc import applet, files
from vicc.storage import cardfile


def wrap(patch, owner, name, wrapper):
    original = getattr(owner, name)
    patch.setattr(owner, name, lambda *given, **named: wrapper(original, *given, **named))


def a_tlv_reader_runs_off_the_end(patch):
    wrap(
        patch,
        tlv,
        "read_header",
        lambda read, data, start=0: data[start + 1] * () or read(data, start),
    )


def the_layer_lets_an_exception_out(patch):
    wrap(
        patch, applet.Applet, "transmit", lambda send, self, apdu: apdu[3] * b"" + send(self, apdu)
    )


def a_file_is_sent_without_its_status_word(patch):
    wrap(patch, files.Files, "read_binary", lambda read, *given: (got := read(*given)) and got[:-2])


def a_refusal_is_not_undone(patch):
    patch.setattr(ObjectSystem, "roll_back", ObjectSystem.commit)
    wrap(patch, binary, "Response", lambda make, *given: make(*given) if given else _refuse())


def _refuse():
    raise Refusal(Status.WRONG_DATA, "it is written already")


def the_card_file_forgets_deletions(patch):
    def write(original, connection, changes):
        original(connection, type(changes)(changes.attributes, changes.written, []))

    wrap(patch, cardfile, "_write", write)


def the_description_omits_the_life_cycle(patch):
    wrap(
        patch, codec, "describe", lambda describe, obj: describe(obj) | {"life-cycle": "activated"}
    )


def any_pin_is_right(patch):
    patch.setattr(passwords, "_matches", lambda stored, given: True)


def signing_skips_the_rule(patch):
    patch.setattr(signature, "permitted_key", lambda command, channel, use: channel.chosen_key(use))


def a_verification_is_never_used_up(patch):
    patch.setattr(SecurityStatus, "after_use_of", lambda self, path: self)


def a_replayed_proof_is_taken(patch):
    patch.setattr(roles.elc, "verify", lambda *_: None)


def any_role_is_proved(patch):
    patch.setattr(Evaluation, "_is_met", lambda self, condition: True)


def select_tells_the_content(patch):
    wrap(patch, files, "_describe_content", lambda describe, body: describe(body) + body[:16])


def a_signature_is_the_private_key(patch):
    patch.setattr(signature, "sign", lambda key, *_: tlv.minimal_octets(key.d))


def the_status_tells_the_pin(patch):
    def tell(original, password, holder, channel):
        return Response(holder.secret.encode(), original(password, holder, channel).status)

    wrap(patch, passwords, "_wrong_secret", tell)
    patch.setattr("cos.card._check_length", lambda *_: None)


def a_new_channel_inherits_the_pins(patch):
    def initialise(original, self, number, *shared):
        original(self, number, *shared)
        if number:
            self.status = self.open_channels[0].status

    wrap(patch, Channel, "__init__", initialise)


def a_pin_counts_on_every_channel(patch):
    def run(original, card, command, channel, *more):
        response = original(card, command, channel, *more)
        for other in card.channels.values() if command.ins == 0x20 else ():
            other.status = channel.status
        return response

    wrap(patch, Card, "_run", run)


STRANGER, HOLDER, OWNER = Visitor.STRANGER, Visitor.HOLDER, Visitor.OWNER
FAULTS = [
    (a_tlv_reader_runs_off_the_end, "status word", "hba-g2.1", HOLDER),
    (the_layer_lets_an_exception_out, "status word", "smc-k-g1", HOLDER),
    (a_file_is_sent_without_its_status_word, "status word", "smc-b-g2.1", HOLDER),
    (a_refusal_is_not_undone, "refusal", "gsmc-kt", OWNER),
    (the_card_file_forgets_deletions, "card file", "smc-k-g1", OWNER),
    (the_description_omits_the_life_cycle, "card file", "smc-k-g1", OWNER),
    (any_pin_is_right, "signature", "smc-b-g2.1", STRANGER),
    (signing_skips_the_rule, "signature", "smc-b-g2.1", STRANGER),
    (a_verification_is_never_used_up, "signature", "ias", HOLDER),
    (a_replayed_proof_is_taken, "protected byte", "egk-g2.1", STRANGER),
    (any_role_is_proved, "protected byte", "netlink-pdc", STRANGER),
    (select_tells_the_content, "protected byte", "egk-g2.1", STRANGER),
    (a_signature_is_the_private_key, "secret", "smc-b-g2.1", HOLDER),
    (the_status_tells_the_pin, "secret", "smc-b-g1", STRANGER),
    (a_new_channel_inherits_the_pins, "channels", "smc-b-g2.1", HOLDER),
    (a_pin_counts_on_every_channel, "channels", "smc-b-g2.1", HOLDER),
]


@pytest.mark.parametrize(
    ("plant", "kind", "name", "visitor"), FAULTS, ids=[fault[0].__name__ for fault in FAULTS]
)
def test_the_fault_is_found(plant, kind, name, visitor, monkeypatch, tmp_path):
    Visit(name, Interface.CONTACT, visitor, Chance(0))  # Records the dialogues of a sound card.
    plant(monkeypatch)
    with pytest.raises(Violation) as found:
        for number in range(2000):
            visit = Visit(name, Interface.CONTACT, visitor, Chance(number), layered=True)
            visit.stay(125)
            if kind == "card file":
                visit.check_card_file(tmp_path / "visited.card")
    assert found.value.kind == kind
