"""`python -m hicks` is the `hicks` command."""

from hicks.cli.main import main

main()
