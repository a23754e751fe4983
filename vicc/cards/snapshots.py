"""All that a card stores, in the words of `cos.objects.codec`."""

from typing import Any

from cos.objects import ROOT, ObjectSystem, StorageFailure, Store, codec
from vicc.common.errors import ViccError, reported

Content = dict[str, Any]


def describe(objects: ObjectSystem) -> Content:
    return {
        "card": codec.describe_attributes(objects.attributes),
        "objects": {obj.path: codec.describe(obj) for obj in objects if not obj.volatile},
    }


def read(content: Content) -> ObjectSystem:
    parse = codec.RuleRation(2 * codec.MAX_RULES_SIZE).parser()
    tables = content.get("objects")
    with reported(ValueError, "That is not a snapshot", "Take a new one."):
        if not isinstance(tables, dict):
            raise ValueError("it has no objects")
        objects = [codec.read_object(path, table, parse) for path, table in tables.items()]
        return ObjectSystem(codec.read_attributes(content.get("card")), objects)


def require_fit(snapshot: ObjectSystem, card: ObjectSystem) -> None:
    taken, present = snapshot.attributes, card.attributes
    if (taken.iccsn, taken.dialect) != (present.iccsn, present.dialect):
        raise ViccError(
            f"The snapshot is of the card {taken.iccsn.hex().upper()} ({taken.label}), and this is "
            f"{present.iccsn.hex().upper()} ({present.label}). "
            "Restore it to the card that it was taken from."
        )


def restore(snapshot: ObjectSystem, card: ObjectSystem, store: Store | None) -> None:
    """The card keeps its ATRs, since either may have been lent one."""
    card.attributes = snapshot.attributes.with_atrs_of(card.attributes)
    card.remove(ROOT)
    for obj in snapshot:
        card.put(obj)
    try:
        card.commit(store)
    except StorageFailure as failure:
        card.roll_back()
        raise ViccError(f"The card stays as it was: {failure}.") from None
