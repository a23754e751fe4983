"""The card-to-card use cases of generation 2 (gemSpec_Kon TAB_KON_674)."""

import hashlib

from vicc.terminal import signatures
from vicc.terminal.authentication import trusted_channel
from vicc.terminal.c2c.run import Run
from vicc.terminal.card import Card
from vicc.terminal.errors import TerminalError
from vicc.terminal.files import read_file
from vicc.terminal.kinds import DF_HCA, DF_QES
from vicc.terminal.pins import find_password, verify_pin

_EF_GVD = 0x03
_NOT_ALLOWED = 0x6982
_STACK_SIZE = 3


def mutual(run: Run, first: Card, second: Card) -> None:
    provers = [first] if run.options.one_sided else [first, second]
    run.phase("The PIN opens each card's role key", first, second)
    for card in provers:
        run.log_in(card)
    run.gain(first, second, run.prove(first, second))
    if run.options.one_sided:
        run.find(f"The {first.name} is genuine.")
    else:
        run.gain(second, first, run.prove(second, first))
        run.find(f"The {first.name} and the {second.name} are both genuine.")
    run.find("This opens nothing: in generation 2, a role gives rights on an eGK only.")


def unlock(run: Run, professional: Card, egk: Card) -> None:
    run.phase("Before: the protected insurance data", professional, egk)
    egk.select(*DF_HCA)
    was_open = _may_read_gvd(egk)
    run.phase(f"The PIN opens the {professional.name}'s role key")
    run.log_in(professional)
    run.gain(professional, egk, run.prove(professional, egk))
    if not run.options.one_sided:
        run.prove(egk, professional)
        run.find(f"The {professional.name} and the {egk.name} are both genuine.")
    run.phase("After: the protected insurance data")
    try:
        size = len(read_file(egk, _EF_GVD, "EF.GVD"))
    except TerminalError as error:
        if error.status == _NOT_ALLOWED:
            error.reason = f"the {professional.name} has too few rights; EF.GVD needs flagTI.30"
        raise
    before = "open already" if was_open else "shut before"
    run.find(f"EF.GVD of the {egk.name} was {before}, and is readable now ({size} octets).")


def remote_pin(run: Run, sender: Card, card: Card) -> None:
    name = find_password(card, None).name
    run.phase(f"The state of {name}", sender, card)
    _carry_pin(run, sender, card, name, run.pin_for(card))


def stack_signature(run: Run, sender: Card, connector: Card, hba: Card) -> None:
    run.phase("DF.QES in the environment for stacks", sender, hba)
    hba.select(*DF_QES)
    pin = run.pin_for(hba, signatures.PIN_QES)  # SE#2 would not tell the state.
    limit = signatures.enter_stack_mode(hba)
    _carry_pin(run, sender, hba, signatures.PIN_QES, pin)
    run.phase(f"The session keys of the {connector.name} replace them", connector, hba)
    stack = signatures.take_over(connector, hba, limit, ecc=False, cross=run.options.cross)
    run.gain(connector, hba, stack.rights)
    count = min(_STACK_SIZE, limit or _STACK_SIZE)
    for number in range(1, count + 1):
        run.phase(f"Signature {number}")
        stack.sign(hashlib.sha256(f"hba-vicc test document {number}".encode()).digest())
    most = f"; it allows {limit}" if limit else ""
    run.find(f"The {hba.name} signed {count} test documents on one PIN entry{most}.")


def channel(run: Run, module: Card, card: Card) -> None:
    _open_channel(run, module, card)
    run.find(f"The {module.name} and the {card.name} are both genuine, and share session keys.")


def _open_channel(run: Run, module: Card, card: Card) -> None:
    run.phase(f"The {module.name} and the {card.name} agree on session keys", module, card)
    run.gain(module, card, trusted_channel(module, card, cross=run.options.cross))


def _carry_pin(run: Run, sender: Card, card: Card, name: str, pin: str) -> None:
    _open_channel(run, sender, card)
    run.phase(f"The {sender.name} secures the VERIFY")
    verify_pin(card, pin, name)
    run.find(f"{name} reached the {card.name} enciphered by the {sender.name}, and is verified.")


def _may_read_gvd(egk: Card) -> bool:
    try:
        read_file(egk, _EF_GVD, "EF.GVD")
    except TerminalError as error:
        if error.status != _NOT_ALLOWED:
            raise
        return False
    return True
