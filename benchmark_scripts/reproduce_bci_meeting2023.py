"""The same as `moabb-cfc reproduce bci-meeting2023`, whose options it takes."""

import sys

from moabb_cfc.cli import main

if __name__ == "__main__":
    sys.exit(main(["reproduce", "bci-meeting2023", *sys.argv[1:]]))
