"""An Italian professional's card opens a patient's (Netlink HPC 1.2, 13)."""

from vicc.terminal import netlink
from vicc.terminal.c2c.evidence import state_before
from vicc.terminal.c2c.run import Run
from vicc.terminal.card import NOT_ALLOWED, Card
from vicc.terminal.errors import TerminalError
from vicc.terminal.files import read_file
from vicc.terminal.kinds import DF_NETLINK

_EF_NKEP = 0xD401


def unlock(run: Run, hpc: Card, pdc: Card) -> None:
    """No file says which group the PDC wants, so the HPC's are tried in turn."""
    run.phase("Before: the protected emergency data", hpc, pdc)
    pdc.select(*DF_NETLINK)
    before = state_before(lambda: read_file(pdc, _EF_NKEP, "EF.NKEP"))
    run.phase(f"The PIN opens the {hpc.name}'s group keys")
    keys = netlink.groups(hpc)
    hpc.select(*DF_NETLINK)
    run.log_in(hpc)
    for key in keys:
        if not run.options.one_sided:
            run.phase(f"The {pdc.name} proves itself to the {hpc.name}")
            netlink.prove_pdc(hpc, pdc, key)
        run.phase(f"The {hpc.name} proves itself to the {pdc.name}")
        netlink.prove_hpc(hpc, pdc, key)
        run.phase("After: the protected emergency data")
        try:
            size = len(read_file(pdc, _EF_NKEP, "EF.NKEP"))
            break
        except TerminalError as error:
            if error.status != NOT_ALLOWED:
                raise
            if key == keys[-1]:
                listed = ", ".join(map(str, keys))
                error.reason = f"none of the {hpc.name}'s groups ({listed}) opens it"
                raise
    run.find(f"The {hpc.name} has proved to the {pdc.name} that it holds group key {key}.")
    run.find(f"EF.NKEP of the {pdc.name} was {before}, and is readable now ({size} octets).")
