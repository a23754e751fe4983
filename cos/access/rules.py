"""An object's access rules, by interface, life cycle state and SE (gemSpec_COS 8.1.4, 10.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from cos.access.conditions import Condition
from cos.access.modes import AccessMode


class Interface(StrEnum):
    CONTACT = "contact"
    CONTACTLESS = "contactless"


class LifeCycle(StrEnum):
    """gemSpec_COS 8.1.3, in rising rank (N020.600), which is also how their names compare."""

    ACTIVATED = "activated"
    DEACTIVATED = "deactivated"
    TERMINATED = "terminated"


class Rule(NamedTuple):
    mode: AccessMode
    condition: Condition


Situation = tuple[Interface, LifeCycle | int]
"""A number stands for the activated state in that SE, `ACTIVATED` for it in any SE."""


@dataclass(frozen=True)
class AccessRules:
    """The spec's interfaceDependentAccessRules. Whatever they do not list is refused."""

    by_situation: Mapping[Situation, tuple[Rule, ...]] = field(default_factory=dict)

    def in_force(self, interface: Interface, state: LifeCycle, se: int) -> tuple[Rule, ...]:
        """N023.500."""
        rules = self.by_situation.get((interface, state), ())
        if state is LifeCycle.ACTIVATED:
            return self.by_situation.get((interface, se), ()) + rules
        return rules


NO_RULES = AccessRules()
