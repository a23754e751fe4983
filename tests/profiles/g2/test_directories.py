"""The HBA's two DF.CIA, as OpenSSL's ASN.1 parser reads them, against the card they describe."""

import re
from dataclasses import dataclass, field

import pytest

from cos import tlv
from cos.objects import ElcPrivateKeyObject, PrivateKeyObject, RegularPassword, TransparentEf
from tests.support.tools import openssl_octets
from vicc.issuer import throw_away

pytestmark = [
    pytest.mark.spec("gemSpec_HBA_ObjSys 5.7"),
    pytest.mark.parametrize("application", ["QES", "ESIGN"]),
    pytest.mark.parametrize("profile", ["hba", "hba-5.2"]),
]

_LINE = re.compile(r" *(\d+):d=(\d+) +hl=(\d+) l= *(\d+) (?:prim|cons): (.{1,18})")


@dataclass
class Node:
    kind: str
    value: bytes
    parts: list = field(default_factory=list)

    def __getitem__(self, index):
        return self.parts[index]

    def of_kind(self, kind):
        return [part for part in self.parts if part.kind == kind]

    def walk(self):
        yield self
        for part in self.parts:
            yield from part.walk()


def decode(card, application, name):
    body = card[f"MF/DF.CIA.{application}/{name}"].body
    listing = openssl_octets("asn1parse", "-inform", "DER", stdin=body).decode()
    assert "BAD" not in listing
    open_nodes = [Node("file", body)]
    for line in listing.splitlines():
        *numbers, kind = _LINE.match(line).groups()
        offset, depth, header, length = map(int, numbers)
        assert body[offset + 1 : offset + header] == tlv.encode_length(length)  # X.690 10.1
        node = Node(kind.strip(), body[offset + header :][:length])
        open_nodes[depth].parts.append(node)
        open_nodes[depth + 1 :] = [node]
    return open_nodes[0]


@pytest.mark.parametrize("name", ["EF.CIA.CIAInfo", "EF.OD", "EF.AOD", "EF.PrKD", "EF.CD"])
def test_each_file_is_der_and_full(profile, application, name):
    card = throw_away(profile)
    file = decode(card, application, name)
    assert len(file.value) == card[f"MF/DF.CIA.{application}/{name}"].size
    for node in file.walk():
        if node.kind == "BIT STRING":  # X.690 11.2: the last bit in use is set, no unused one is.
            assert node.value[-1] & -node.value[-1] == 1 << node.value[0]


def test_the_object_directory_leads_to_the_others(profile, application):
    card = throw_away(profile)
    fids = {entry.kind: entry[0][0].value for entry in decode(card, application, "EF.OD").parts}
    assert fids == {
        f"cont [ {choice} ]": card[f"MF/DF.CIA.{application}/{name}"].fid.to_bytes(2)
        for choice, name in [(8, "EF.AOD"), (0, "EF.PrKD"), (4, "EF.CD")]
    }


def test_the_pin_is_described_as_it_is(profile, application):
    card = throw_away(profile)
    entry = decode(card, application, "EF.AOD")[0]
    (pin,) = (pin for pin in card.all(RegularPassword) if pin.name == entry[0][0].value.decode())
    shortest, _, longest, reference = (part.value[0] for part in entry[2][0].parts[2:6])
    assert (shortest, longest, reference) == (pin.min_length, pin.max_length, pin.reference)


def test_each_key_is_listed_with_its_algorithms_and_its_certificate(profile, application):
    card, folder = throw_away(profile), f"MF/DF.{application}"
    keys = {key.reference: key for key in card.children(folder, PrivateKeyObject)}
    files = {ef.fid.to_bytes(2): ef for ef in card.children(folder, TransparentEf)}
    (supported,) = decode(card, application, "EF.CIA.CIAInfo")[0].of_kind("cont [ 2 ]")
    algorithms = {info[0].value: info[-1].value for info in supported.parts}
    paths = {
        entry[1][0].value: entry[2][0][0] for entry in decode(card, application, "EF.CD").parts
    }
    for entry in decode(card, application, "EF.PrKD").parts:
        identifier, _, _, reference, listed = entry[1].parts
        key = keys.pop(reference.value[0])
        application_id, fid = paths.pop(identifier.value)[0].parts
        assert key.name.startswith(entry[0][0].value.decode())
        assert (entry.kind == "cont [ 0 ]") == isinstance(key, ElcPrivateKeyObject)
        assert {algorithms[number.value] for number in listed.parts} == {
            algorithm.identifier for algorithm in key.algorithms_in(1)
        }
        assert (application_id.value,) == card[folder].aids
        assert files[fid.value].name == key.name.replace("PrK.", "EF.C.")
    assert (keys, paths) == ({}, {})
