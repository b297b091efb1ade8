"""The same as `moabb-cfc reproduce eusipco2023`, whose options it takes."""

import sys

from moabb_cfc.cli import main

if __name__ == "__main__":
    sys.exit(main(["reproduce", "eusipco2023", *sys.argv[1:]]))
