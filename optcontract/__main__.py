"""Lets ``python -m optcontract`` run the command."""

import sys

from optcontract.cli import main

if __name__ == "__main__":
    sys.exit(main())
