"""Makes an order of wishes, for which it reads the files that they name."""

from datetime import date
from pathlib import Path

from vicc.issuer import credentials, insurance_files
from vicc.issuer.naming import ordered
from vicc.issuer.order import Credential, Order, Validity, blaming
from vicc.issuer.personalisation import key_objects
from vicc.issuer.wishes import Wishes
from vicc.storage.profile import Profile


def order_of(wishes: Wishes, profile: Profile) -> Order:
    """`wishes` are normalised. Raises `WishError`."""
    days = [day for day in ("valid-from", "valid-until") if day in wishes]
    with blaming(days[-1] if days else ""):
        validity = Validity.of(_day(wishes, "valid-from"), _day(wishes, "valid-until"))
    with blaming("insurance-data"):
        documents = insurance_files.load(map(Path, wishes.get("insurance-data", ())))
    return Order(
        holder=wishes.get("field", {}),
        access_profile=wishes.get("role"),
        iccsn=wishes.get("iccsn"),
        validity=validity,
        pins=wishes.get("pin", {}),
        puks=wishes.get("puk", {}),
        can=wishes.get("can"),
        credentials=_credentials(wishes, profile),
        documents=documents,
    )


def _day(wishes: Wishes, key: str) -> date | None:
    return date.fromisoformat(wishes[key]) if key in wishes else None


def _credentials(wishes: Wishes, profile: Profile) -> dict[str, Credential]:
    _, sizes = key_objects(profile)
    certificates = {name.lower(): Path(file) for name, file in wishes.get("cert", {}).items()}
    files = {
        name: (Path(file), certificates.get(name.lower()))
        for name, file in wishes.get("key", {}).items()
    }
    with blaming("key"):
        return {
            path: credentials.load(*pair, lambda _: wishes.get("password", ()), sizes[path])
            for path, pair in ordered(files, sizes, "private key").items()
        }
