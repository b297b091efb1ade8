"""The command `moabb-cfc`: arguments in, library calls out."""

import argparse
import functools
import logging
import sys
import warnings
from collections.abc import Sequence

from moabb_cfc.cli.arguments import parser
from moabb_cfc.cli.commands import ACTIONS, say
from moabb_cfc.studies.benchmark import IncompleteRunError


def _parser() -> argparse.ArgumentParser:
    return parser(ACTIONS)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 if all is done, 1 if part of a run failed, 2 on bad input, 130 on Ctrl-C."""
    arguments = _parser().parse_args(argv)
    say_once = functools.cache(lambda text: say(f"Warning: {text}", sys.stderr))
    log, handler = logging.getLogger("moabb"), logging.Handler(logging.WARNING)
    handler.emit = lambda record: say_once(record.getMessage())  # type: ignore[method-assign]
    log.addHandler(handler)  # MOABB's loaders log the same remark for every subject.
    try:
        with warnings.catch_warnings():
            # What libraries plan to change is nothing that a user of the command can act on.
            warnings.simplefilter("ignore", FutureWarning)
            warnings.showwarning = lambda message, *_: say_once(str(message))
            arguments.action(arguments)
    except KeyboardInterrupt:
        say(
            "\nStopped. Finished scores are stored. Run the same command again to resume.",
            sys.stderr,
        )
        return 130
    except (IncompleteRunError, ValueError, OSError, ImportError, MemoryError) as error:
        if arguments.debug:
            raise
        say(f"Error: {error}", sys.stderr)
        return 1 if isinstance(error, IncompleteRunError) else 2
    finally:
        log.removeHandler(handler)
    return 0
