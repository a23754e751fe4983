"""Starts `hba-vicc`, and `python -m vicc`, which is the same."""

import sys


def main() -> None:
    try:
        from vicc import cli
        from vicc.cli import streams

        streams.prepare()
        cli.main(prog_name="hba-vicc")
    except KeyboardInterrupt:  # It came before click could handle it.
        sys.exit(130)


if __name__ == "__main__":
    main()
