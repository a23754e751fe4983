import pytest

from cos import tlv
from cos.objects import InvalidObject
from tests.support.files import card_of, converse, described
from tests.support.recordings import SESSION_COUNT, real_session

RECORDS = {"fid": "D001", "max_records": 3, "max_record_length": 200}
MAKERS_RULES = 0xA1
NO_RULES = {"contact": {}}


@pytest.mark.spec("gemSpec_COS 8.3.3")
@pytest.mark.parametrize(
    ("description", "fcp"),
    [
        (
            described("transparent-ef", fid="D001", sfid="1E", size=32768, body="00" * 258),
            "62 15 80028000 820141 8302D001 8801F0 8A0105 C5020102",
        ),
        (
            described("transparent-ef", fid="D001", size=1, shareable=False),
            "62 14 80020001 820101 8302D001 8800 8A0105 C5020000",
        ),
        (
            described("record-ef", structure="linear-fixed", record_life_cycle=True, **RECORDS),
            "62 13 8205 424100C803 8302D001 8800 8A0105 8F0101",
        ),
        (
            described("record-ef", structure="linear-variable", sfid="01", size=300, **RECORDS),
            "62 15 8002012C 8205 444100C803 8302D001 880108 8A0105",
        ),
        (
            described("record-ef", structure="linear-variable", **RECORDS),
            "62 14 80020258 8205 444100C803 8302D001 8800 8A0105",
        ),
        (
            described("record-ef", structure="cyclic", shareable=False, **RECORDS),
            "62 10 8205 064100C803 8302D001 8800 8A0105",
        ),
        (described("folder", fid="D001", shareable=False), "62 0A 820138 8302D001 8A0105"),
    ],
)
def test_parameters(description, fcp):
    p1 = "01" if description["type"] == "folder" else "02"
    converse(
        card_of({"MF/FILE": description | NO_RULES}), f"00 A4 {p1} 04 02 D001 00 -> {fcp} 9000"
    )


@pytest.mark.spec("gemSpec_COS 8.3.3")
def test_the_read_size_follows_the_logical_end():
    card = card_of({"MF/EF": described("transparent-ef", fid="D001", sfid="01", size=9)})
    fcp = "00 A4 02 04 02 D001 17 -> 62 ?? 80020009 820141 8302D001 880108 8A0105 C502"
    converse(card, f"00 D6 81 04 01 11 -> 9000; {fcp} 0005 9000")
    converse(card, f"80 0E 81 02 -> 9000; {fcp} 0002 9000")


@pytest.mark.spec("gemSpec_COS 8.3")
@pytest.mark.parametrize(
    ("description", "cause"),
    [
        (described("folder"), "needs a fid"),
        (described("folder", fid="3F00"), "3F00 is reserved"),
        (described("folder", aids=["F000000001"] * 2), "listed twice"),
        (described("transparent-ef", fid="3FFF", size=1), "3FFF is reserved"),
        (described("transparent-ef", fid="D001", size=1, body="0000"), "the size is 1"),
        (described("record-ef", structure="cyclic", **RECORDS | {"fid": "3F00"}), "is reserved"),
        (described("record-ef", structure="cyclic", records=["00"], **RECORDS), "does not fit"),
        (described("record-ef", structure="cyclic", size=200, **RECORDS), "only a linear-variable"),
        (
            described("record-ef", structure="linear-variable", records=["00"] * 4, **RECORDS),
            "more than max-records",
        ),
        (
            described(
                "record-ef", structure="linear-variable", records=["0000"], size=1, **RECORDS
            ),
            "more than size",
        ),
        (
            described(
                "record-ef", structure="linear-variable", records=[{"deactivated": "00"}], **RECORDS
            ),
            "needs record-life-cycle",
        ),
    ],
)
def test_files_that_cannot_be(description, cause):
    with pytest.raises(InvalidObject, match=f"MF/FILE: .*{cause}"):
        card_of({"MF/FILE": description})


def file_exchanges(index):
    """A recording's SELECT and READ BINARY commands, without secure messaging."""
    _, exchanges, derived = real_session(index)
    plain = [(bytes.fromhex(step["tx"]), bytes.fromhex(step["rx"])) for step in derived["plain"]]
    return [(tx, rx) for tx, rx in exchanges + plain if tx[:2] in (b"\x00\xa4", b"\x00\xb0")]


def egk_for(exchanges):
    """The files of the eGK's object system that were read, holding what the real card returned."""
    files = {
        "MF/EF.Version2": ("2F11", "11", 60),
        "MF/EF.CardAccess": ("011C", "1C", 22),
        "MF/EF.C.eGK.AUT_CVC.E256": ("2F06", "06", 222),
        "MF/DF.ESIGN/EF.C.CH.AUT.E256": ("C504", "04", 1900),
        "MF/DF.HCA/EF.VD": ("D002", "02", 1250),
    }
    bodies, fid = {}, None
    for tx, rx in exchanges:
        if tx.startswith(b"\x00\xa4\x02"):
            fid = next(fid for fid, _, _ in files.values() if bytes.fromhex(fid) in tx)
        elif tx[1] == 0xB0 and len(rx) > 2:
            bodies["2F11" if tx[2] == 0x91 else fid] = rx[:-2].hex()
    folders = {
        "MF": described("folder", fid="3F00", aids=["D2760001448000"]),
        "MF/DF.ESIGN": described("folder", aids=["A000000167455349474E"]),
        "MF/DF.HCA": described("folder", aids=["D27600000102"]),
    }
    return card_of(
        folders
        | {
            path: described(
                "transparent-ef", fid=fid, sfid=sfid, size=size, body=bodies.get(fid, "")
            )
            for path, (fid, sfid, size) in files.items()
        }
    )


def specified_parameters(fcp):
    """One maker adds its access rules (N014.800), which a short Le then cuts off."""
    *_, position = tlv.read_header(fcp)
    found = []
    while position < len(fcp) and fcp[position] != MAKERS_RULES:
        parameter, position = tlv.read(fcp, position)
        found.append(parameter)
    return found


@pytest.mark.spec("gemSpec_COS 8.3.3")
@pytest.mark.parametrize("index", range(SESSION_COUNT))
def test_answers_as_the_recorded_cards_do(index):
    exchanges = file_exchanges(index)
    card = egk_for(exchanges)
    assert len(exchanges) >= 4
    for tx, real in exchanges:
        ours = card.transmit(tx)
        if tx[1] == 0xA4 and len(real) > 2:
            assert (ours[0], ours[-2:]) == (real[0], real[-2:])
            ours, theirs = specified_parameters(ours[:-2]), specified_parameters(real[:-2])
            # The maker with the short FCP has another order (N014.900a).
            assert ours == (theirs if len(real) > 100 else sorted(theirs, key=ours.index))
        else:
            assert ours == real
