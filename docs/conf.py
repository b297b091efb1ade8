"""The manual as a site: `sphinx-build -W docs build/site`. It needs no network."""

import logging
import os
import warnings
from typing import Any

from pygments.lexers.special import TextLexer

os.environ["TQDM_DISABLE"] = "1"  # Progress bars would be printed into the examples' pages.

import moabb_cfc

project = "moabb-cfc"
author = "The moabb-cfc developers"
release = moabb_cfc.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["examples"]
html_theme = "furo"
html_title = f"moabb-cfc {release}"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # Each docstring gives its parameters' types in words.
napoleon_use_ivar = True
napoleon_use_param = False  # Parameters that share a description stay together.
strip_signature_backslash = True  # Without it, attributes lose their last underscore.
default_role = "literal"
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
}
# MOABB's own remarks on its libraries would be printed into the pages, with local paths.
warnings.filterwarnings("ignore", module="moabb|h5py")
logging.getLogger("moabb").setLevel(logging.WARNING)


def _skip_scikit_learns(app: Any, what: str, name: str, *_: Any) -> bool | None:
    """Its routing methods are added to every estimator, and would bury ours."""
    return True if name.startswith("set_") and name.endswith("_request") else None


def setup(app: Any) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-skip-member", _skip_scikit_learns)
