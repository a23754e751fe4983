"""Issues cards from small profiles."""

from pathlib import Path

from vicc.issuer.order import Order
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.storage import profile

BARE = """
format = 1
[card]
atr = "3B D0 97 FF 81 B1 FE 45 1F C7 EB"
[MF]
type = "folder"
fid = "3F00"
"""

# Its keys are on a curve, which makes them quick to generate. PrK.OWN comes without a key.
SMALL = f"""{BARE}
[holder]
given-name = "Test"
surname = "Holder"
name = "{{given-name}} {{surname}}"
profession = "physician"
telematik-id = "{{sector}}-TEST-{{serial}}"
chamber = "Test Chamber"
email = ""

[shared.pin]
type = "password"
secret = {{ fill = "pin" }}
puk = {{ fill = "puk" }}
puk-usage = 10
min-length = 6
max-length = 8
contact.activated."VERIFY, GET PIN STATUS, RESET RETRY COUNTER" = "ALWAYS"

[shared.key]
type = "elc-private-key"
curve = "brainpoolP256r1"
key = {{ fill = "key" }}
algorithms = ["signECDSA"]
contact.activated."PSO COMPUTE DIGITAL SIGNATURE" = "ALWAYS"

[shared.file]
type = "transparent-ef"
contact.activated."READ BINARY" = "ALWAYS"

["MF/PIN.CH"]
like = "pin"
id = "01"

["MF/PIN.QES"]
like = "pin"
id = "02"

["MF/SK.CAN"]
type = "connection-key"
id = "01"
algorithms = []
can = {{ fill = "can" }}

["MF/PrK.AUT"]
like = "key"
id = "02"

["MF/PrK.ROLE"]
like = "key"
id = "06"

["MF/PrK.OWN"]
type = "rsa-private-key"
id = "03"
bits = 2048
algorithms = ["signPKCS1_V1_5"]

["MF/EF.C.AUT"]
like = "file"
fid = "C500"
size = 1900
body = {{ fill = "x509", key = "PrK.AUT", profile = "C.HP.AUT" }}

["MF/EF.C.OWN"]
like = "file"
fid = "C501"
size = 1900
body = {{ fill = "x509", key = "PrK.OWN" }}

["MF/EF.C.ROLE"]
like = "file"
fid = "2F06"
body = {{ fill = "cvc", key = "PrK.ROLE" }}

["MF/EF.C.CA"]
like = "file"
fid = "2F07"
body = {{ fill = "pki-certificate", member = "elc-ca" }}
"""


def issued(text, **order):
    """The objects of a card from this profile, which errors call test.toml."""
    return issue(profile.parse(Path("test.toml"), text), Order(**order), Pki())
