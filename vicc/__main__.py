"""Starts `hba-vicc`, and `python -m vicc`, which is the same."""

import gc
import sys


def main() -> None:
    gc.disable()  # Imports leave no garbage. `cli.main` turns it on again when they are done.
    try:
        from vicc import cli
        from vicc.cli import streams

        streams.prepare()
        cli.main(prog_name="hba-vicc")
    except KeyboardInterrupt:  # It came before click could handle it.
        sys.exit(130)


if __name__ == "__main__":
    main()
