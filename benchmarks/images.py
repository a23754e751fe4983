"""Generates card images in gematik's XML format. At scale 1 they are about as large as an HBA's."""

import random

WRITABLE_FID = 0xD000

_APPLICATIONS = 5
_FILES_EACH = 7
_FILE_SIZE = 400
_READ, _UPDATE, _SIGN, _VERIFY = (f"00||{ins}||??||??" for ins in ("b0", "d6", "2a", "20"))


def object_count(scale: int) -> int:
    """With the MF."""
    return 1 + scale * _APPLICATIONS * (_FILES_EACH + 4)


def image(scale: int) -> str:
    """The MF grows with the rest, by an application and a file at a time."""
    source = random.Random(scale)
    children = [
        _application(number, source) + _file(WRITABLE_FID + number, "ALW", source)
        for number in range(scale * _APPLICATIONS)
    ]
    root = _child("MF", "ADF", "", children, fileIdentifier="3f00")
    attributes = _attributes(
        root=root, coldAnswerToReset="3bd097ff81b1fe451fc7eb", iccsn8="6883110000000001"
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<card version="3" name="Benchmark"><objectSystem>{attributes}</objectSystem></card>\n'
    )


def _application(number: int, source: random.Random) -> str:
    pin = _child(
        "PIN.TEST",
        "PWD",
        _rules({_VERIFY: "ALW"}),
        pwdIdentifier="01",
        secret="26123456ffffffff",
        minimumLength="06",
        maximumLength="08",
        startRetryCounter="03",
        retryCounter="03",
        transportStatus="regularPassword",
        flagEnabled="TRUE",
        startSSecList="{(1,INFINITY)}",
    )
    key = _child(
        "PrK.TEST",
        "PrivateElcKey",
        _rules({_SIGN: "PWD(81)"}),
        keyIdentifier="06",
        domainParameterOid="brainpoolP256r1",
        privateKey="1b" + source.randbytes(31).hex(),
        keyAvailable="TRUE",
        listAlgorithmIdentifier="{[1,(signECDSA)]}",
    )
    files = [_file(0xC000 + index, "PWD(81)", source) for index in range(_FILES_EACH)]
    aid = f"{{f0000000{number:04x}}}"
    return _child(f"DF.{number}", "Application", "", [pin, key, *files], applicationIdentifier=aid)


def _file(fid: int, writer: str, source: random.Random) -> str:
    return _child(
        f"EF.{fid:04X}",
        "TransparentElementaryFile",
        _rules({_READ: "ALW", _UPDATE: writer}),
        fileIdentifier=f"{fid:04x}",
        numberOfOctet=f"{_FILE_SIZE:04x}",
        body=source.randbytes(_FILE_SIZE).hex(),
    )


def _rules(conditions: dict[str, str]) -> str:
    listed = ",".join(f"({{{mode}}},{condition})" for mode, condition in conditions.items())
    return f"CB{{[ACTIVATED,1,{{{listed}}}]}}"


def _child(
    name: str, kind: str, rules: str, children: list[str] | None = None, **values: str
) -> str:
    attributes = _attributes(lifeCycleStatus="ACTIVATED", accessRules=rules, **values)
    below = f"<children>\n{''.join(children)}</children>" if children else ""
    return (
        f'<child id="{name}" objectType="{kind}">\n'
        f"<attributes>\n{attributes}</attributes>{below}</child>\n"
    )


def _attributes(**values: str) -> str:
    return "".join(f'<attribute id="{name}">{text}</attribute>\n' for name, text in values.items())
