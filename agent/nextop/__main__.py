"""Runs the `nextop` command, for `python -m nextop`."""

from nextop.cli.main import main

main(prog_name="nextop")
