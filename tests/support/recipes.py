"""Runs the commands of docs/guides/recipes.md and its pages, with any of the cards' keys."""

import re
import shutil
from contextlib import contextmanager
from dataclasses import dataclass

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding

from tests.support import CHECKOUT
from tests.support.bench import Shell, wait_for

GUIDES = CHECKOUT / "docs/guides"
PAGES = [GUIDES / "recipes.md", *sorted(GUIDES.glob("recipes/*.md"))]
LETTER = b"a referral\n"
BASH = ("bash", "-euo", "pipefail", "-c")
PSS = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.AUTO)


def _blocks():
    for page in PAGES:
        for section in page.read_text().split("\n## ")[1:]:
            anchor = re.sub(r"[^\w -]", "", section.partition("\n")[0]).lower().replace(" ", "-")
            if found := re.findall(r"^```sh\n(.*?)^```", section, re.M | re.S):
                yield f"{page.stem}#{anchor}", "".join(found)


RECIPES = dict(_blocks())
"""Each section's commands, by page and anchor."""


def edited(text, *changes):
    """`text` after each (old, new), as a page tells its reader to change it."""
    for old, new in changes:
        assert old in text, f"the recipe no longer has {old!r}"
        text = text.replace(old, new)
    return text


@dataclass(frozen=True)
class Key:
    card: str
    token: str
    name: str
    id: str

    def __str__(self):
        return self.name

    @property
    def is_rsa(self):
        return self.name.endswith("R2048")

    def put_into(self, commands):
        """The commands with this key for the one that they name."""
        commands = re.sub(r"HBA \(PIN\.\w+\)", self.token, commands)
        commands = re.sub(r"HBA%20\(PIN\.\w+\)", self.token.replace(" ", "%20"), commands)
        commands = re.sub(r"HP\.[A-Z]{3}\.[RE]\d+", self.name, commands)
        return re.sub(r"(?:(?<=--id )|(?<=;id=%))\d\d", self.id, commands)


KEYS = [
    Key(card, token, f"{name}.{kind}", key_id)
    for card, token, name, ids in (
        ("hba", "HBA (PIN.CH)", "HP.AUT", ("02", "06")),
        ("hba", "HBA (PIN.CH)", "HP.ENC", ("03", "05")),
        ("hba", "HBA (PIN.QES)", "HP.QES", ("14", "16")),
        ("smc-b", "SMC-B (PIN.SMC)", "HCI.AUT", ("02", "06")),
        ("smc-b", "SMC-B (PIN.SMC)", "HCI.ENC", ("03", "05")),
        ("smc-b", "SMC-B (PIN.SMC)", "HCI.OSIG", ("14", "17")),
    )
    for kind, key_id in zip(("R2048", "E256"), ids, strict=True)
]
SIGNING = "(AUT|QES|OSIG)"


def keys(pattern):
    found = [key for key in KEYS if re.search(pattern, key.name)]
    assert found
    return found


class Prepared:
    """A shell with one card, and the folder and environment that "Prepare" leaves behind."""

    def __init__(self, served, card, folder):
        self.folder = folder
        commands = edited(RECIPES["recipes#prepare"], ("export hba", f"export {card}"))
        listing = served.run(*BASH, f"{{ {commands} }} >&2; env -0", cwd=folder).stdout
        env = dict(entry.split("=", 1) for entry in listing.split("\0") if entry)
        env["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"  # A quicker start.
        # A test run from a terminal must not lend it to the clients' PIN prompts.
        self.shell = Shell(env, ("setsid", "--wait"))
        (folder / "examples").symlink_to(CHECKOUT / "examples")


class Desk:
    """Where a reader follows recipes for one key: a fresh copy of the prepared folder."""

    def __init__(self, prepared, key, folder):
        self.shell, self.key, self.folder = prepared.shell, key, folder
        shutil.copytree(prepared.folder, folder, symlinks=True, dirs_exist_ok=True)
        self.certificate = x509.load_pem_x509_certificate(self.read(f"certs/C.{key}.pem"))

    def read(self, name):
        return (self.folder / name).read_bytes()

    def run(self, commands, **options):
        return self.shell.run(*BASH, commands, cwd=self.folder, **options)

    def follow(self, recipe, *changes, check=True):
        return self.run(self.key.put_into(edited(RECIPES[recipe], *changes)), check=check)

    def complaint(self, recipe, *changes):
        """The output of a recipe that must fail."""
        result = self.follow(recipe, *changes, check=False)
        assert result.returncode != 0
        return result.stdout + result.stderr

    def check_signature(self, name, rsa_padding=PSS):
        check_signature(self.certificate, self.read(name), rsa_padding)

    def cms_signer(self, name):
        """The certificate with which OpenSSL finds LETTER signed, under the card's CAs."""
        self.run(
            f"openssl cms -verify -purpose any -CAfile certs/ca-chain.pem -inform DER -in {name} "
            "-signer signer.pem -binary -out signed.txt"
        )
        assert self.read("signed.txt") == LETTER
        return x509.load_pem_x509_certificate(self.read("signer.pem"))

    @contextmanager
    def tls_server(self):
        """Yields the change that points a client's recipe at it, on a free port."""
        commands = edited(
            RECIPES["recipes#a-server-for-tls"],
            (":4433", ":0"),
            ("openssl s_server", "exec openssl s_server"),
        )
        with self.shell.spawn("env", "-C", self.folder, *BASH, commands) as server:
            server.wait_for_output("ACCEPT")
            (port,) = wait_for(lambda: re.findall(r"ACCEPT \S+:(\d+)\n", server.stdout))
            yield "4433", port

    def check_tls_page(self, page):
        shown = page.partition("Client certificate")[2]
        assert x509.load_pem_x509_certificate(shown.encode()) == self.certificate


def check_signature(certificate, signature, rsa_padding=PSS):
    key = certificate.public_key()
    if isinstance(key, ec.EllipticCurvePublicKey):
        key.verify(signature, LETTER, ec.ECDSA(hashes.SHA256()))
    else:
        key.verify(signature, LETTER, rsa_padding, hashes.SHA256())
