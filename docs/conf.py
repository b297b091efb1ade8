"""The manual as a site: `sphinx-build -W docs build/site`. It needs no network."""

import logging
import os
import shutil
import warnings
from pathlib import Path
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
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.katex",
]
exclude_patterns = ["examples", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_static_path = ["_static"]
html_title = f"moabb-cfc {release}"
html_show_copyright = False
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
# KaTeX's script is copied into the site, but its style sheet and fonts would come from the network.
# Browsers draw MathML without either, so we ask for MathML and name a local style sheet instead.
katex_options = 'output: "mathml",'
katex_css_path = "formulas.css"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # Each docstring gives its parameters' types in words.
napoleon_use_ivar = True
napoleon_use_param = False  # Parameters that share a description stay together.
strip_signature_backslash = True  # Without it, attributes lose their last underscore.
default_role = "literal"
smartquotes = False  # Options such as "auto" must paste into code as they are shown.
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


def _skip_member(app: Any, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Other libraries' members would bury ours, and fitted attributes are listed by their class."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if name.endswith("_") or not module.startswith("moabb_cfc") else None


def _remove_stubs(app: Any, config: Any) -> None:
    """Autosummary never deletes a page, and one for a name that is gone would fail the build."""
    shutil.rmtree(Path(app.srcdir, "generated"), ignore_errors=True)


def setup(app: Any) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("config-inited", _remove_stubs)
    app.connect("autodoc-skip-member", _skip_member)
