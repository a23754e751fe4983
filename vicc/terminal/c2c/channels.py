"""The use cases with a trusted channel (gemSpec_Kon TAB_KON_674; HPC Part 2, 7 and 9)."""

import hashlib
from dataclasses import replace

from vicc.terminal import signatures
from vicc.terminal.authentication import introduce, trusted_channel
from vicc.terminal.c2c.run import Run
from vicc.terminal.card import Card
from vicc.terminal.kinds import DF_QES
from vicc.terminal.pins import find_password, verify_pin
from vicc.terminal.rights import Rights

_STACK_SIZE = 3


def remote_pin(run: Run, sender: Card, card: Card) -> None:
    name = find_password(card, None).name
    run.phase(f"The state of {name}", sender, card)
    _carry_pin(run, sender, card, name, run.pin_for(card))


def stack_signature(run: Run, sender: Card, connector: Card, hba: Card) -> None:
    pin, limit = _enter_stack_mode(run, sender, hba)
    _carry_pin(run, sender, hba, signatures.PIN_QES, pin)
    run.phase(f"The session keys of the {connector.name} replace them", connector, hba)
    _sign(run, hba, limit, _agree(run, connector, hba))


def stack_signature_with_local_pin(run: Run, connector: Card, hba: Card) -> None:
    """HPC Part 2, 9.3, lets PIN.QES come without a channel."""
    pin, limit = _enter_stack_mode(run, connector, hba)
    verify_pin(hba, pin, signatures.PIN_QES)
    _sign(run, hba, limit, _open(run, connector, hba))


def channel(run: Run, module: Card, card: Card, *, prepared: bool = False) -> None:
    """A `prepared` module is in its environment already, and has rights that it must not lose."""
    _open(run, module, card, prepared=prepared)
    run.find(f"The {module.name} and the {card.name} are both genuine, and share session keys.")


def introduction(run: Run, module: Card, card: Card) -> None:
    run.phase(f"The {module.name} and the {card.name} agree on introduction keys", module, card)
    prepare(module)
    introduce(module, card, cross=run.options.cross)
    run.find(f"The {module.name} and the {card.name} have stored introduction keys.")
    channel(replace(run, options=replace(run.options, introduced=True)), module, card)


def prepare(module: Card) -> None:
    """Enters the security environment for trusted channels, if the module has one."""
    if module.kind.module_environment:
        module.select_environment(module.kind.module_environment)


def _open(run: Run, module: Card, card: Card, *, prepared: bool = False) -> Rights:
    if run.options.introduced:
        run.phase("Their introduction keys give them session keys", module, card)
    else:
        run.phase(f"The {module.name} and the {card.name} agree on session keys", module, card)
    if not prepared:
        prepare(module)
    return _agree(run, module, card)


def _agree(run: Run, module: Card, card: Card) -> Rights:
    options = run.options
    rights = trusted_channel(
        module, card, cross=options.cross, envelope=options.envelope, introduced=options.introduced
    )
    return run.gain(module, card, rights)


def _carry_pin(run: Run, sender: Card, card: Card, name: str, pin: str) -> None:
    _open(run, sender, card)
    run.phase(f"The {sender.name} secures the VERIFY")
    verify_pin(card, pin, name)
    run.find(f"{name} reached the {card.name} enciphered by the {sender.name}, and is verified.")


def _enter_stack_mode(run: Run, module: Card, hba: Card) -> tuple[str, int | None]:
    """PIN.QES, and the number of signatures that it allows."""
    run.phase("DF.QES in the environment for stacks", module, hba)
    hba.select(*DF_QES)
    pin = run.pin_for(hba, signatures.PIN_QES)  # SE#2 need not tell the state.
    return pin, signatures.enter_stack_mode(hba)


def _sign(run: Run, hba: Card, limit: int | None, rights: Rights) -> None:
    stack = signatures.ready_stack(hba, limit, rights)
    count = min(_STACK_SIZE, limit or _STACK_SIZE)
    for number in range(1, count + 1):
        run.phase(f"Signature {number}")
        stack.sign(hashlib.sha256(f"hba-vicc test document {number}".encode()).digest())
    most = f"; it allows {limit}" if limit else ""
    run.find(f"The {hba.name} signed {count} test documents on one PIN entry{most}.")
