"""The same as `moabb-cfc reproduce capm2021`, whose options it takes."""

import sys

from moabb_cfc.cli import main

if __name__ == "__main__":
    sys.exit(main(["reproduce", "capm2021", *sys.argv[1:]]))
