"""Component authentication (gemSpec_COS 14.7 and 15).

`internal`, `external`, `general` and `status` are the commands, and do what all their algorithms
share. Each protocol has a module of its own, with the steps of all the commands that it spans.
"""

from cos.commands.authentication import external, general, internal, status
from cos.commands.table import CommandTable

COMMANDS = CommandTable(external.COMMANDS, general.COMMANDS, internal.COMMANDS, status.COMMANDS)
