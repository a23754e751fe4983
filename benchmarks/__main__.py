"""`python -m benchmarks`, which scripts/bench runs."""

import os
from functools import partial

import click

from benchmarks import (
    card_to_card,
    footprint,
    middleware,
    plugin,
    report,
    round_trip,
    scale,
    signatures,
    stall,
    start_up,
    terminal,
)
from benchmarks.processes import in_new_process, rows_of
from benchmarks.sampling import Effort, WrongResult
from vicc.common.errors import ViccError
from vicc.daemon.scratch import scratch_folder

MEASUREMENTS: dict[str, report.Measurement] = {
    "test": plugin.measure_tests,
    "select": round_trip.measure,
    "relay": plugin.measure_relay,
    "sign": signatures.measure,
    "pkcs11": partial(middleware.measure, reader="t1"),
    "pkcs11-vpcd": partial(middleware.measure, reader="vpcd"),
    "apdus": middleware.count_apdus,
    "exec": start_up.measure,
    "first": start_up.measure_first,
    "c2c": card_to_card.measure,
    "sicct": terminal.measure,
    "footprint": footprint.measure,
    "stall": stall.measure,
    "scale": scale.measure,
}


@click.command(epilog=f"The names are: {', '.join(MEASUREMENTS)}.")
@click.argument("names", nargs=-1, type=click.Choice(list(MEASUREMENTS)), metavar="[NAME]...")
@click.option("--quick", is_flag=True, help="Only check that all runs. The figures mean nothing.")
def main(names: tuple[str, ...], quick: bool) -> None:
    """Measure hba-vicc beside its baselines, and print the table of docs/performance.md.

    A missed goal shows in the table. The exit code is 1 only if some work was not done right.
    """
    load = os.getloadavg()[0]
    with scratch_folder() as home:
        os.environ |= {"XDG_DATA_HOME": f"{home}/data", "XDG_CACHE_HOME": f"{home}/cache"}
        if not quick:  # Python starts from bytecode, as it does for an installed package.
            os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
            os.environ["PYTHONPYCACHEPREFIX"] = f"{home}/bytecode"
        click.echo(report.heading())
        for name in names or MEASUREMENTS:
            try:
                rows = in_new_process(rows_of, MEASUREMENTS[name], Effort(quick))
            except (WrongResult, ViccError) as error:
                raise click.ClickException(f"{name}: {error}") from error
            for row in rows:
                click.echo(report.line(name, row))
    click.echo(f"\n{report.machine()} The load average was {load:.1f} at the start.")


if __name__ == "__main__":
    main(prog_name="scripts/bench")
