"""Makes `python -m vicc` the same as `hba-vicc`."""

from vicc.cli import main

main(prog_name="hba-vicc")
