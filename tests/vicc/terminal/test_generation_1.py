"""Generation 1 in process only: what `c2c` picks for which cards, and what cannot work."""

import json
import random
from itertools import combinations

import pytest

from cos.apdu import Command
from tests.support import cards as support
from tests.vicc.terminal import variants
from tests.vicc.terminal.bench import refused
from tests.vicc.terminal.scenarios.common import PIN
from tests.vicc.terminal.test_c2c import drawn, perform, seated
from vicc import terminal
from vicc.cards.opening import read_card
from vicc.common.errors import ViccError
from vicc.issuer import throw_away
from vicc.terminal import AsymmetricKey, SymmetricKey
from vicc.terminal.c2c import protocols

PROFILES = ["hba-g1", "smc-a-g1", "smc-b-g1", "smc-k-g1", "egk-g1"]
GENERATION_2 = ["hba", "smc-b", "egk", "gsmc-kt", "gsmc-k"]

# Cards, options, the protocol, its cast, and part of its last finding.
RUNS = [
    ("hba-g1 egk-g1", "", "unlock", "HBA,eGK", "EF.GVD of the eGK was shut before"),
    ("egk-g1 smc-b-g1", "", "unlock", "SMC-B,eGK", "EF.GVD of the eGK was shut before"),
    ("hba egk-g1", "", "unlock", "HBA,eGK", "EF.GVD of the eGK was shut before"),
    ("hba-g1 egk-g1", "--one-sided", "unlock", "HBA,eGK", "is readable now"),
    ("smc-a-g1 egk-g1 hba-g1", "", "unlock", "HBA,SMC-A,eGK", "EF.GVD of the eGK was shut before"),
    ("hba-g1 smc-a-g1", "", "authorise", "HBA,SMC-A", "SMC-A was shut before, and works now"),
    ("smc-b-g1 hba-g1", "", "authorise", "HBA,SMC-B", "SMC-B was shut before, and works now"),
    ("smc-a-g1 smc-b-g1", "", "authorise", "SMC-B,SMC-A", "SMC-A was shut before, and works now"),
    ("hba smc-a-g1", "", "authorise", "HBA,SMC-A", "SMC-A was shut before, and works now"),
    ("hba smc-b-g1", "", "authorise", "HBA,SMC-B", "SMC-B was shut before, and works now"),
    ("hba-g1 hba", "", "mutual", "HBA 0,HBA 1", "both genuine"),
    ("hba-g1 smc-b-g1", "--protocol", "mutual", "HBA,SMC-B", "both genuine"),
    ("hba-g1 smc-b-g1", "--protocol --one-sided", "mutual", "HBA,SMC-B", "The HBA is genuine"),
    ("hba-g1 smc-a-g1", "--protocol", "remote-pin", "SMC-A,HBA", "PIN.CH reached the HBA"),
    ("hba-g1 smc-b-g1", "--protocol --envelope", "remote-pin", "SMC-B,HBA", "PIN.CH reached"),
    ("smc-b-g1 smc-a-g1", "--protocol", "remote-pin", "SMC-A,SMC-B", "PIN.SMC reached"),
    ("hba-g1 smc-k-g1", "", "stack-signature", "SMC-K,HBA", "signed 3 test documents"),
    ("hba-g1 smc-k-g1 smc-a-g1", "--envelope", "stack-signature", "SMC-A,SMC-K,HBA", "allows 250"),
    ("hba-g1 smc-k-g1", "--protocol", "trusted-channel", "SMC-K,HBA", "share session keys"),
    ("hba-g1 smc-a-g1", "--protocol", "trusted-channel", "SMC-A,HBA", "share session keys"),
    ("smc-b-g1 egk-g1", "--protocol", "trusted-channel", "SMC-B,eGK", "EF.DM of the eGK was shut"),
    ("hba-g1 smc-a-g1 egk-g1", "--protocol", "trusted-channel", "HBA,SMC-A,eGK", "EF.DM of the"),
    ("hba-g1 smc-a-g1", "--protocol", "introduction", "SMC-A,HBA", "share session keys"),
    ("hba-g1 smc-k-g1", "--protocol", "introduction", "SMC-K,HBA", "share session keys"),
    ("smc-b-g1 smc-a-g1", "--protocol", "introduction", "SMC-A,SMC-B", "share session keys"),
]
EACH_RUN = pytest.mark.parametrize(
    ("cards", "options", "protocol", "cast", "finding"),
    RUNS,
    ids=[f"{run[2]} {run[0]} {run[1]}".strip() for run in RUNS],
)


def check_report(report, options, protocol, cast, finding):
    """`report` is what --json prints."""
    assert (report["protocol"], report["refusal"]) == (protocol, None)
    assert ",".join(card["name"] for card in report["cards"]) == cast
    assert finding in report["findings"][-1]
    steps = [step["step"] for step in report["steps"]]
    assert ("ENVELOPE (command)" in steps) == ("--envelope" in options)
    assert steps.count("INTERNAL AUTHENTICATE (challenge)") == 1 or "--one-sided" not in options
    assert "123456FF" not in json.dumps(report)


def test_each_card_is_recognised(bench):
    cards = bench.cards(*PROFILES)
    assert [card.kind.name for card in cards] == PROFILES
    assert all(all(files) for card in cards for files in card.chains.values())


@EACH_RUN
def test_the_protocol_that_fits_is_run(bench, cards, options, protocol, cast, finding):
    report = perform(
        bench.cards(*cards.split()),
        protocol if "--protocol" in options else None,
        one_sided="--one-sided" in options,
        envelope="--envelope" in options,
    )
    check_report(report.as_json(), options, protocol, cast, finding)
    assert finding in " ".join(drawn(report))


def test_every_other_pair_is_refused(bench):
    names = PROFILES + GENERATION_2
    cards = dict(zip(names, bench.cards(*names), strict=True))
    sensible = [set(run[0].split()) for run in RUNS]
    for pair in combinations(names, 2):
        if pair[0] in PROFILES and set(pair) not in sensible:
            with pytest.raises(ViccError, match="No protocol fits") as caught:
                protocols.choose(seated(cards[name] for name in pair))
            apart = pair[1] in GENERATION_2 and pair[1] != "hba"
            assert ("Insert two of one generation" in str(caught.value)) == apart


def test_a_missing_card_is_named(bench):
    with pytest.raises(ViccError) as caught:
        perform(bench.cards("smc-a-g1", "egk-g1"), "unlock")
    assert str(caught.value).endswith(
        "\n  unlock: HBA G1 or SMC-B G1 + SMC-A G1 or SMC-B G1 + eGK G1"
    )


def another(profile):
    """A card whose ICCSN is not that of the bench's."""
    return terminal.attach(support.run(throw_away(profile, instance=1)))


def authorised_smc_a(bench):
    hba, smc = bench.cards("hba-g1", "smc-a-g1")
    assert not perform([hba, smc]).refusal
    return smc


@pytest.mark.spec("HPC Part 2 Table 96")
@pytest.mark.parametrize(
    ("other", "place", "protocol", "cast", "finding"),
    [
        ("smc-a-g1", 1, "authorise", "SMC-A 0,SMC-A 1", "SMC-A 1 was shut before, and works now"),
        ("smc-a-g1", 0, "authorise", "SMC-A 1,SMC-A 0", "SMC-A 0 was shut before, and works now"),
        ("smc-b-g1", 1, "authorise", "SMC-A,SMC-B", "SMC-B was shut before, and works now"),
        ("smc-b-g1", 0, "authorise", "SMC-B,SMC-A", "SMC-A was open already"),
        ("hba-g1", 1, "authorise", "HBA,SMC-A", "SMC-A was open already"),
        ("egk-g1", 1, "unlock", "SMC-A,eGK", "EF.GVD of the eGK was shut before"),
        ("egk-g1", 1, "trusted-channel", "SMC-A,eGK", "EF.DM of the eGK was shut before"),
    ],
)
def test_an_authorised_smc_a_proves_its_role(bench, other, place, protocol, cast, finding):
    cards = [authorised_smc_a(bench)]
    cards.insert(place, another(other))
    check_report(perform(cards, protocol).as_json(), "", protocol, cast, finding)


@pytest.mark.spec("HPC Part 2 Table 96")
def test_the_commands_by_which_an_smc_a_authorises_an_smc_b(bench):
    smc_a, (smc_b,) = authorised_smc_a(bench), bench.cards("smc-b-g1")
    assert not perform([smc_a, smc_b]).refusal
    assert smc_a.link.sent("00 22 41 A4 06 840110 800100")  # Table 97
    assert not smc_b.link.sent("00 20")
    assert smc_b.transmit("80 82 80 00 0A 5F4C07 D2760000400002") == b"\x90\x00"


def test_an_smc_a_that_nobody_has_authorised_has_no_role_to_prove(bench):
    cards = bench.cards("smc-a-g1", "smc-a-g1")
    with pytest.raises(ViccError, match="only once `c2c --keep` has authorised it"):
        perform(cards, "authorise")
    assert not any(card.link.sent("00 88") + card.link.sent("00 22") for card in cards)


def test_an_smc_a_that_has_seen_only_an_unrelated_role_is_refused(bench, faulty):
    pharmacist, first = bench.cards(faulty("role-03", "hba-g1"), "smc-a-g1")
    second = another("smc-a-g1")
    assert perform([pharmacist, first]).refusal
    assert "a related role authorises the SMC-A 0" in perform([first, second]).refusal.reason


def test_c2c_reports_a_wrong_role(bench, faulty):
    report = perform(bench.cards(faulty("role-03", "hba-g1"), "smc-a-g1"))
    assert "a card of a related role authorises the SMC-A" in report.refusal.reason
    report = perform(bench.cards(faulty("role-07", "hba-g1"), "egk-g1"))
    assert report.refusal.reason == "the HBA has too few rights; EF.GVD is shut to its role"


@pytest.mark.parametrize("cards", ["smc-a-g1 hba-g1 egk-g1", "smc-b-g1 egk-g1", "smc-a-g1 hba-g1"])
def test_c2c_copes_with_an_smc_that_was_left_in_se_2(bench, cards):
    cards = bench.cards(*cards.split())
    cards[0].select_environment(2)
    assert not perform(cards).refusal


def smc_with_methods(folder, methods):
    body = read_card("smc-a-g1").card.objects["MF/EF.ATR"].body[:-1] + bytes([methods])
    return variants.write(
        folder / f"{methods}.card", "smc-a-g1", None, {"MF/EF.ATR": {"body": body}}
    )


@pytest.mark.spec("HPC Part 3 Table B.3")
def test_the_method_follows_ef_atr(bench, tmp_path):
    hba, silent, pso, envelope = bench.cards(
        "hba-g1", *(smc_with_methods(tmp_path, methods) for methods in range(3))
    )
    with refused("SMC-A", "opening a trusted channel", None, "no ENVELOPE"):
        terminal.remote_pin(pso, hba, PIN, envelope=True)
    for smc in (silent, pso, envelope):
        terminal.remote_pin(smc, hba, PIN)
        assert bool(smc.link.sent("00 C3")) == (smc is envelope)


def test_an_envelope_agrees_with_the_card_on_a_short_le_after_long_data(bench):
    smc, hba = bench.cards("smc-a-g1", "hba-g1")
    terminal.trusted_channel(smc, hba, envelope=True)
    assert hba.ask(Command(0x00, 0x2A, 0x80, 0x86, bytes(257), b"\x00")).status == 0x6985


def test_what_only_the_other_generation_has_is_refused_before_any_pin(bench):
    hba_g1, smc_a, smc_k, hba, kt, k = cards = bench.cards(
        "hba-g1", "smc-a-g1", "smc-k-g1", "hba", "gsmc-kt", "gsmc-k"
    )
    with refused("", "opening a trusted channel", None, "gSMC-KT has only elliptic curve keys"):
        terminal.remote_pin(kt, hba_g1, PIN)
    with refused("", "opening a trusted channel", None, "SMC-A has no key with which"):
        terminal.remote_pin(smc_a, hba, PIN)
    for option in ("envelope", "introduced"):
        with refused("gSMC-KT", "opening a trusted channel", None, "only generation 1"):
            terminal.remote_pin(kt, hba, PIN, **{option: True})
    with refused("gSMC-KT", "agreeing on introduction keys", None, "only generation 1"):
        terminal.introduce(kt, hba)
    step = "preparing a stack signature"
    with refused("HBA", step, None, "RSA only"):
        terminal.stack_signature(hba_g1, PIN, connector=smc_k, ecc=True)
    with refused("", step, None, "gSMC-K has no key"):
        terminal.stack_signature(hba_g1, PIN, connector=k)
    with refused("HBA", step, None, "only from a sender"):
        terminal.stack_signature(hba, PIN, connector=k)
    with refused("SMC-A", "MSE RESTORE", None, "1 to 4"):
        smc_a.select_environment(256)
    assert not any(card.link.sent("00 20") + card.link.sent("0C") for card in cards)


def test_keys_that_are_not_a_cams(bench):
    hba_g1, smc, hba = bench.cards("hba-g1", "smc-a-g1", "hba")
    step, cams = "authenticating the administrator", AsymmetricKey.from_pki("cams")
    with refused("", "reading SK.CAMS", None, "both keys need 24 octets"):
        SymmetricKey("SK.CAMS", bytes(16), bytes(16))
    with refused("SMC-A", step, None, "knows none"):
        SymmetricKey.from_pki(smc)
    with refused("HBA", step, None, "only generation 2"):
        terminal.administer(hba_g1, cams, asynchronous=True)
    for key in (AsymmetricKey.from_pki("cms"), AsymmetricKey(cams.key)):
        with refused("HBA", step, None, "an RSA key and a root key"):
            terminal.administer(hba_g1, key)
    with refused("HBA", step, None, "not an elliptic curve key"):
        terminal.administer(hba, cams)


def test_whatever_a_card_of_generation_1_answers_there_is_only_the_one_error(bench):
    """Every third response of a whole session is damaged in turn."""
    chance, cams = random.Random(6), AsymmetricKey.from_pki("cams")
    links = [card.link for card in bench.cards("hba-g1", "smc-a-g1")]
    count = target = failures = 0

    def damage(apdu, response):
        nonlocal count
        count += 1
        if count != target:
            return response
        return chance.randbytes(chance.choice((0, 3, len(response) - 2))) + b"\x90\x00"

    def session():
        hba, smc = map(terminal.attach, links)
        terminal.introduce(smc, hba)
        terminal.remote_pin(smc, hba, PIN, introduced=True, envelope=True)
        terminal.authenticate_mutually(hba, smc)
        terminal.administer(hba, cams)

    for link in links:
        link.on_response = damage
    session()
    for target in range(1, count + 1, 3):  # noqa: B007
        count = 0
        try:
            session()
        except terminal.TerminalError:
            failures += 1
    assert failures >= 5
