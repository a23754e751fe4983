from cos.commands.table import CommandTable

COMMANDS = CommandTable()
