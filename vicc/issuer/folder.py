"""The folder that holds a test PKI.

`pki.json` gives the format, the PKI's identity, the secret of its seed if it has one, and a digest
of each member; a member is one PEM file. Members are added and never changed, so a release may
bring new ones to an old folder.
"""

import hashlib
import json
import logging
import os
import re
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from vicc.common import userfiles, writing, xdg
from vicc.common.errors import ViccError
from vicc.issuer import pem
from vicc.issuer.origin import CHANCE, DERIVATION, Origin

log = logging.getLogger(__name__)

FORMAT = 1
INDEX = "pki.json"
MAX_FILE_SIZE = 64 * 1024

Member = dict[str, bytes]
"""Octets by PEM label."""

# By folder, the members as last verified, with the stamps that its files had then.
_verified: dict[Path, tuple[object, dict[str, Member]]] = {}


def location(path: Path | None) -> Path:
    """`path`, or else the user's own folder, which is a temporary one if need be."""
    if path:
        return path
    with suppress(ViccError):
        own = xdg.data_folder() / "pki"
        if os.path.lexists(own / INDEX) or writing.can_write_in(own):
            return own
    return _announced(xdg.stand_in() / "pki")


def seeded_pki(seed: str) -> Path:
    """The folder of the PKI that `seed` gives. Its keys are only as secret as the seed."""
    origin = Origin.of_seed(seed)
    return PkiFolder(xdg.writable_data(f"seeds/{_identity(origin)}"), origin).path


def _identity(origin: Origin) -> str:
    return origin.octets("identity", 16).hex()


@cache
def _announced(temporary: Path) -> Path:
    log.warning(
        "The home folder cannot be written, so the test PKI is a temporary one in %s. "
        "For one that lasts, set XDG_DATA_HOME to a writable folder.",
        temporary,
    )
    return temporary


def is_absent(path: Path | None) -> bool:
    """Whether opening this folder would start a new PKI."""
    try:
        return not _names(location(path))
    except OSError as error:
        return isinstance(error, FileNotFoundError)


class PkiFolder:
    """Opens the folder at `path`, or the user's own, and starts it if it is absent or empty.

    A folder with a missing or altered member is refused.
    """

    def __init__(self, path: Path | None = None, origin: Origin = CHANCE) -> None:
        self.path, self.origin = location(path), origin
        try:
            if not (self.path / INDEX).exists():
                self._start()
            self._load()
        except OSError as error:
            raise self._unwritable(error) from error

    def __contains__(self, name: object) -> bool:
        return name in self._digests

    @property
    def state(self) -> str:
        """Is the same only for folders with the same members."""
        return json.dumps([self.identity, self._digests], sort_keys=True)

    def read(self, name: str) -> Member:
        return self._members[name]

    def add(self, make: Callable[[Container[str]], Iterable[tuple[str, Member]]]) -> None:
        """Stores what `make` yields, given the members that exist. Other writers wait."""
        try:
            with writing.locked(self.path):
                self._load()
                for name, member in make(self):
                    text = "".join(pem.encode(*block) for block in member.items())
                    writing.replace(self.path / f"{name}.pem", text.encode())
                    self._write_index(self.identity, self._digests | {name: _digest(member)})
                    self._digests[name], self._members[name] = _digest(member), member
        except OSError as error:
            raise self._unwritable(error) from error

    def _load(self) -> None:
        self.identity, self._digests, self.origin = self._read_index()
        stamps = [(entry.name, userfiles.stamp(entry)) for entry in os.scandir(self.path)]
        seen, members = _verified.get(self.path, (None, {}))
        if seen != (self.state, stamps):
            members = {name: self._verify(name) for name in self._digests}
            _verified[self.path] = (self.state, stamps), members
        self._members = dict(members)

    def _verify(self, name: str) -> Member:
        path = self.path / f"{name}.pem"
        if not os.path.lexists(path):
            raise self._damaged(f"{path.name} is missing")
        try:
            member = dict(pem.decode(_text(path)))
        except ValueError:
            member = {}
        if _digest(member) != self._digests[name]:
            raise self._damaged(f"{path.name} has been altered")
        return member

    def _start(self) -> None:
        with writing.locked(self.path):
            names = _names(self.path)
            if not names:
                self._write_index(_identity(self.origin), {})
            elif INDEX not in names:
                raise ViccError(
                    f"{self.path} holds files but no {INDEX}, so it is not a test PKI. "
                    "Give the pki option a new or empty folder."
                )

    def _write_index(self, identity: str, digests: dict[str, str]) -> None:
        index = {"format": FORMAT, "identity": identity, "members": digests}
        if self.origin.secret:
            index["seed"] = {"derivation": DERIVATION, "secret": self.origin.secret.hex()}
        writing.replace(self.path / INDEX, json.dumps(index, indent=2).encode() + b"\n")

    def _read_index(self) -> tuple[str, dict[str, str], Origin]:
        try:
            index = json.loads(_text(self.path / INDEX))
        except (ValueError, RecursionError):
            index = None
        match index:
            case {"format": int(version)} if version > FORMAT:
                raise self._newer(f"format {version}")
            case {"format": 1, "identity": str(identity), "members": dict(digests)} if re.fullmatch(
                "[0-9a-f]{32}", identity
            ):
                return identity, digests, self._origin(identity, index.get("seed"))
        raise self._damaged(f"{INDEX} cannot be understood")

    def _origin(self, identity: str, seed: object) -> Origin:
        match seed:
            case None:
                return CHANCE
            case {"derivation": int(version)} if version > DERIVATION:
                raise self._newer(f"derivation {version}")
            case {"derivation": 1, "secret": str(secret)} if re.fullmatch("[0-9a-f]{64}", secret):
                if _identity(origin := Origin(bytes.fromhex(secret))) == identity:
                    return origin
        raise self._damaged(f"the seed in {INDEX} has been altered")

    def _newer(self, version: str) -> ViccError:
        return ViccError(
            f"The test PKI in {self.path} is from a newer release ({version}). "
            "Upgrade hba-vicc, or give the pki option another folder."
        )

    def _damaged(self, cause: str) -> ViccError:
        return ViccError(
            f"The test PKI in {self.path} is damaged: {cause}. Restore the folder, or move it "
            "away to get a new PKI, which the cards issued so far will not trust."
        )

    def _unwritable(self, error: OSError) -> ViccError:
        return ViccError(
            f"Cannot open or make the test PKI in {self.path}: {error.strerror}. "
            "Give the pki option a writable folder."
        )


def _text(path: Path) -> str:
    """Raises `ValueError` for what is not text."""
    return userfiles.decode_text(userfiles.read_bytes(path, MAX_FILE_SIZE))


def _names(folder: Path) -> set[str]:
    return {entry.name for entry in folder.iterdir() if not entry.name.startswith(".")}


def _digest(member: Member) -> str:
    """Covers the octets and not the text, so that a change of line ends does no harm."""
    return hashlib.sha256(b"".join(member[label] for label in sorted(member))).hexdigest()
