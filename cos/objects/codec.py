"""Objects to and from descriptions: plain tables that fit TOML and JSON alike.

Profiles, card files and LOAD APPLICATION all use this vocabulary, so it is a stored format: a key
may be added with a default, but none may be renamed or change its meaning or its default. A key is
a field's name with hyphens. An object's own rules stand under `contact` and `contactless`.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, fields
from functools import cache, lru_cache
from typing import Any, TypeVar, get_args

from cos.access.conditions import Condition
from cos.access.modes import parse_modes
from cos.access.notation import NO_NAMES, Names, format_condition, parse_condition
from cos.access.rules import AccessRules, Interface, LifeCycle, Rule, Situation
from cos.objects import des_keys, files, keys, passwords
from cos.objects.attributes import CardAttributes
from cos.objects.base import DF_SPECIFIC, ROOT, CardObject, lineage, parent_of
from cos.objects.formats import Format, hex_number, require, se_number
from cos.objects.system import InvalidObject

Description = dict[str, Any]
T = TypeVar("T")

TYPES: dict[str, type[CardObject]] = {
    "folder": files.Folder,
    "transparent-ef": files.TransparentEf,
    "record-ef": files.RecordEf,
    "password": passwords.RegularPassword,
    "multi-reference-password": passwords.MultiReferencePassword,
    "symmetric-key": keys.SymmetricKeyObject,
    "connection-key": keys.ConnectionKeyObject,
    "rsa-private-key": keys.RsaPrivateKeyObject,
    "elc-private-key": keys.ElcPrivateKeyObject,
    "public-verification-key": keys.VerificationKeyObject,
    "public-authentication-key": keys.AuthenticationKeyObject,
    "public-encipherment-key": keys.EnciphermentKeyObject,
    "introduction-key": keys.IntroductionKeyObject,
    "des-key": des_keys.DesKeyObject,
    "group-key": des_keys.GroupKeyObject,
}
_TYPE_NAMES = {kind: name for name, kind in TYPES.items()}
_INTERFACES = {interface.value: interface for interface in Interface}
_IDENTIFIER = hex_number(1, 0, 0x7F)

ConditionParser = Callable[[str], Condition]
_parse_unnamed: ConditionParser = lru_cache(maxsize=512)(parse_condition)


MAX_RULES_SIZE = 8 * 1024 * 1024
_LEAST_RULE_SIZE = 32


class RuleRation:
    """Bounds the characters in all rules of one card, with each command's condition written out.

    Lists of commands, lists of conditions and named conditions multiply, so a short description
    may stand for more rules than any memory holds.
    """

    def __init__(self, size: int = MAX_RULES_SIZE) -> None:
        self._size = self._left = size

    def parser(self, parse: ConditionParser = _parse_unnamed) -> ConditionParser:
        """Each call of the result counts as one rule."""

        @cache
        def measured(text: str) -> tuple[Condition, int]:
            condition = parse(text)
            return condition, max(len(format_condition(condition)), _LEAST_RULE_SIZE)

        def rationed(text: str) -> Condition:
            condition, size = measured(text)
            self._left -= size
            if self._left < 0:
                raise ValueError(f"the card's access rules exceed {self._size:,} characters")
            return condition

        return rationed


def type_name(obj: CardObject) -> str:
    return _TYPE_NAMES[type(obj)]


def describe(obj: CardObject) -> Description:
    """The object without its path. Its conditions use no names, so it stands alone."""
    return {"type": type_name(obj)} | _write_fields(obj) | describe_rules(obj.rules)


def describe_attributes(attributes: CardAttributes) -> Description:
    return _write_fields(attributes)


def describe_rules(rules: AccessRules, names: Names = NO_NAMES) -> Description:
    """By interface, situation and command; a command with several rules gets a list."""
    description: Description = {}
    for (interface, state), listed in rules.by_situation.items():
        by_mode: dict[str, list[str]] = {}
        for mode, condition in listed:
            by_mode.setdefault(str(mode), []).append(format_condition(condition, names))
        situation = f"se{state}" if isinstance(state, int) else state.value
        description.setdefault(interface.value, {})[situation] = {
            mode: texts if len(texts) > 1 else texts[0] for mode, texts in by_mode.items()
        }
    return description


def read_attributes(description: object) -> CardAttributes:
    """Raises `InvalidObject`."""
    try:
        return _read_fields(CardAttributes, dict(require(description, dict)), _parse_unnamed)
    except ValueError as error:
        raise InvalidObject("card", str(error)) from None


def read_object(
    path: str, description: object, parse: ConditionParser = _parse_unnamed
) -> CardObject:
    """Raises `InvalidObject`."""
    try:
        table = dict(require(description, dict))
        kind = TYPES.get(str(table.pop("type", "")).lower())
        if kind is None:
            raise ValueError("type must be one of " + ", ".join(TYPES))
        own_rules = {name: table.pop(name) for name in _INTERFACES if name in table}
        return _read_fields(kind, table, parse, path=path, rules=_read_rules(own_rules, parse))
    except ValueError as error:
        raise InvalidObject(path, str(error)) from None


def read_objects(
    descriptions: Mapping[str, object], conditions: Mapping[str, str] | None = None
) -> list[CardObject]:
    """Objects by path, whose rules may name each other and the given `conditions`."""
    named, ration = condition_parsers(descriptions, conditions), RuleRation()
    parser = cache(lambda folder: ration.parser(named(folder)))
    return [
        read_object(path, table, parser(path if _is_a(table, files.Folder) else parent_of(path)))
        for path, table in descriptions.items()
    ]


def condition_parsers(
    descriptions: Mapping[str, object], conditions: Mapping[str, str] | None = None
) -> Callable[[str], ConditionParser]:
    """By folder, a parser that knows the names which are in reach from there."""
    password_names = _references(descriptions, passwords.Password)
    key_names = _references(descriptions, keys.SecretKeyObject)

    @cache
    def parser(folder: str) -> ConditionParser:
        names = Names(
            _in_reach(password_names, folder), _in_reach(key_names, folder), conditions or {}
        )
        return cache(lambda text: parse_condition(text, names))

    return parser


def _in_reach(by_folder: Mapping[str, Mapping[str, int]], folder: str) -> dict[str, int]:
    """Leaves out an object that a nearer one with the same reference hides from a search (9.2)."""
    found: dict[str, int] = {}
    for path in reversed(list(lineage(folder))):
        nearer = by_folder.get(path, {})
        found = {name: ref for name, ref in found.items() if ref not in nearer.values()}
        found.update(nearer)
    return found


def _is_a(description: object, kind: type[CardObject]) -> bool:
    name = str(description.get("type")).lower() if isinstance(description, dict) else ""
    return issubclass(TYPES.get(name, CardObject), kind)


def _references(
    descriptions: Mapping[str, Any], kind: type[CardObject]
) -> dict[str, dict[str, int]]:
    """By folder and name, the references of the described objects of one kind."""
    found: dict[str, dict[str, int]] = {}
    for path, table in descriptions.items():
        if _is_a(table, kind):
            folder, _, name = path.rpartition("/")
            try:
                identifier = _IDENTIFIER.read(table.get("id"))
            except ValueError as error:
                raise InvalidObject(path, f"id {error}") from None
            found.setdefault(folder, {})[name] = identifier | (0 if folder == ROOT else DF_SPECIFIC)
    return found


@cache
def _described_fields(kind: Any) -> dict[str, tuple[Field[Any], Format | None]]:
    """By key, each field and its format, which is `None` for access rules."""
    return {
        field.name.replace("_", "-"): (
            field,
            None if field.type is AccessRules else get_args(field.type)[1],
        )
        for field in fields(kind)
        if field.name not in ("path", "rules")
    }


def _write_fields(source: Any) -> Description:
    description: Description = {}
    kind: Any = type(source)
    for key, (field, form) in _described_fields(kind).items():
        value = getattr(source, field.name)
        if value != field.default:
            description[key] = form.write(value) if form else describe_rules(value)
    return description


def _read_fields(kind: type[T], table: Description, parse: ConditionParser, **values: Any) -> T:
    known = _described_fields(kind)  # type: ignore[arg-type]
    for key in table.keys() - known.keys():
        raise ValueError(f"{key[:60]!r} is not known here; the keys are " + ", ".join(known))
    for key, (field, form) in known.items():
        if key in table:
            try:
                values[field.name] = (
                    form.read(table[key]) if form else _read_rules(table[key], parse)
                )
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        elif field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{key} is missing")
    return kind(**values)


def _read_rules(description: object, parse: ConditionParser) -> AccessRules:
    by_situation: dict[Situation, tuple[Rule, ...]] = {}
    for interface, situations in require(description, dict).items():
        if interface not in _INTERFACES or not isinstance(situations, dict):
            raise ValueError(f"{interface[:60]!r} must be contact or contactless, with a table")
        for word, table in situations.items():
            try:
                situation = _INTERFACES[interface], _read_state(word)
                by_situation[situation] = by_situation.get(situation, ()) + tuple(
                    Rule(mode, parse(require(text, str)))
                    for modes, texts in require(table, dict).items()
                    for mode in parse_modes(modes)
                    for text in (texts if isinstance(texts, list) else [texts])
                )
            except ValueError as error:
                raise ValueError(f"{interface}.{word[:60]}: {error}") from None
    return AccessRules({situation: _by_mode(rules) for situation, rules in by_situation.items()})


def _by_mode(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    """In the order in which they are stored, since the first that holds uses up its passwords."""
    position = {mode: index for index, mode in enumerate(dict(rules))}
    return tuple(sorted(rules, key=lambda rule: position[rule.mode]))


@lru_cache(maxsize=64)
def _read_state(word: str) -> LifeCycle | int:
    if word.lower() in list(LifeCycle):
        return LifeCycle(word.lower())
    if se := se_number(word):
        return se
    raise ValueError("must be se1, se2 and so on, or activated, deactivated or terminated")
