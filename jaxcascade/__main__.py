"""Runs the command line as `python -m jaxcascade`."""

from jaxcascade.cli import main

main()
