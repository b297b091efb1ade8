"""The same as `moabb-cfc reproduce mlsp2025`, whose options it takes."""

import sys

from moabb_cfc.cli import main

if __name__ == "__main__":
    sys.exit(main(["reproduce", "mlsp2025", *sys.argv[1:]]))
