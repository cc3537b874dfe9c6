"""`python -m hicks` is the `hicks` command."""

import os
import sys

from hicks.shadowing import shadow

if shadow() and sys.path[0] == os.getcwd():  # `-m` puts the working folder first, with any `schemas` in it.
    sys.path.append(sys.path.pop(0))

from hicks.cli.main import main

main()
