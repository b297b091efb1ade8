"""Commands to print, which paste into a POSIX shell and cmd.exe alike where they can."""

import os
import re
import shlex
from collections.abc import Iterable


def command_line(arguments: Iterable[object]) -> str:
    """Join arguments so that this system's shell gives them back as they are."""
    return " ".join(_quoted(str(argument)) for argument in arguments)


def _quoted(text: str) -> str:
    if re.fullmatch(r"[\w./:=+-]+", text, re.ASCII):
        return text
    text = text.replace("\n", "\\n")  # A command is one line. A marker answers to this spelling.
    if not re.search(r'["$`\\!%]', text):  # cmd.exe does not know single quotes.
        return f'"{text}"'
    if os.name != "nt":
        return shlex.quote(text)
    # Backslashes double before a quote, and a percent sign is safe only outside the quotes.
    parts = (re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + 2 * m[2], part) for part in text.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts)
