"""`python -m moabb_cfc` is the command `moabb-cfc`."""

import sys

from moabb_cfc.cli import main

sys.exit(main())
