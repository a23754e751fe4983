"""Small card images of our own in gematik's XML format."""

from pathlib import Path

from vicc.storage import image

READ = "00||b0||??||??"
UPDATE = "00||d6||??||??"
PIN_COMMANDS = "00||20||00||??,80||20||00||??,00||24||00||??,00||2c||??||??"
ELC_D = "1B" * 32
AES_KEY = "C0FFEE00" * 4


def rules(*pairs, interface="CB", state="ACTIVATED", se="1"):
    listed = ", ".join(f"({{{patterns}}},{condition})" for patterns, condition in pairs)
    return f"{interface}{{[{state},{se},{{{listed}}}]}}"


def attributes(values):
    """One `<attribute>` for each value that is not `None`."""
    return "".join(
        f'<attribute id="{name}">{value}</attribute>\n'
        for name, value in values.items()
        if value is not None
    )


def child(name, kind, *inside, **values):
    own = attributes({"lifeCycleStatus": "ACTIVATED", "accessRules": ""} | values)
    return (
        f'<child id="{name}" objectType="{kind}">\n'
        f"<attributes>\n{own}</attributes>\n{''.join(inside)}</child>\n"
    )


def folder(name, *children, **values):
    values = {"applicationIdentifier": "{d27600009901}"} | values
    return child(name, "Application", f"<children>\n{''.join(children)}</children>\n", **values)


def file(name="EF.A", **values):
    usual = {
        "fileIdentifier": "d001",
        "shortFileIdentifier": "01",
        "numberOfOctet": "10",
        "body": "aabbccdd",
        "accessRules": rules((READ, "ALW"), (UPDATE, "PWD(01)")),
    }
    return child(name, "TransparentElementaryFile", **usual | values)


def record_file(kind, *records, **values):
    """Each record is its value, or a pair of value and state."""
    pairs = [(record, "ACTIVATED") if isinstance(record, str) else record for record in records]
    listed = "".join(
        f'<record id="R{len(pairs) - index}">'
        f"{attributes({'recordValue': value, 'recordLifeCycleStatus': state})}</record>"
        for index, (value, state) in enumerate(pairs)
    )
    usual = {
        "fileIdentifier": "d002",
        "shortFileIdentifier": "02",
        "maximumNumberOfRecords": "0a",
        "maximumRecordLength": "02",
        "accessRules": rules(("00||b2||??||??", "ALW")),
    }
    return child("EF.R", f"{kind}ElementaryFile", f"<records>{listed}</records>", **usual | values)


def pin(name="PIN.CH", **values):
    usual = {
        "pwdIdentifier": "01",
        "secret": "26975310ffffffff",
        "PUK": "2886429753ffffff",
        "pukUsage": "0a",
        "minimumLength": "06",
        "maximumLength": "08",
        "startRetryCounter": "03",
        "retryCounter": "03",
        "transportStatus": "regularPassword",
        "flagEnabled": "TRUE",
        "startSSecList": "{(1,INFINITY)}",
        "accessRules": rules((PIN_COMMANDS, "ALW")),
    }
    return child(name, "PWD", **usual | values)


def elc_key(**values):
    usual = {
        "keyIdentifier": "06",
        "domainParameterOid": "brainpoolP256r1",
        "privateKey": ELC_D,
        "keyAvailable": "TRUE",
        "listAlgorithmIdentifier": "{[1,(signECDSA)]}",
        "accessRules": rules(("00||2a||9e||9a", "PWD(01)")),
    }
    return child("PrK.E", "PrivateElcKey", **usual | values)


def aes_key(**values):
    usual = {
        "keyIdentifier": "14",
        "keyMode": "AES_128",
        "encKey": AES_KEY,
        "macKey": AES_KEY,
        "algorithmIdentifier": "aesSessionkey4SM",
    }
    return child("SK.A", "SymmetricAutKey", **usual | values)


def card(*children, commons="", **values):
    root = child(
        "MF", "ADF", f"<children>\n{''.join(children)}</children>\n", fileIdentifier="3f00"
    )
    usual = {
        "root": root,
        "coldAnswerToReset": "3b909681b1fe451f0391",
        "warmAnswerToReset": "3b909581b1fe451f0392",
        "iccsn8": "6883110000000001",
    }
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<card version="3" name="Prüfkarte">\n'
        f"<objectSystem>\n{attributes(usual | values)}</objectSystem>\n"
        f"<commons>{commons}</commons>\n</card>\n"
    )


def load(text):
    return image.parse(text, Path("test.xml"))


SMALL = card(file(), record_file("Cyclic", "0102", "0304"), pin(), elc_key(), aes_key())
RIGHT_PIN = "00 20 00 01 08 26 97 53 10 FF FF FF FF"
WRONG_PIN = "00 20 00 01 08 26 00 00 00 FF FF FF FF"
