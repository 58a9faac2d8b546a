"""Settings for Sphinx, which `make docs` runs."""

import gfpop

project, version = "gfpop", gfpop.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"  # docstrings quote code as Markdown does

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar, napoleon_attr_annotations = True, False

html_theme, html_title = "furo", "gfpop"
html_show_copyright = html_copy_source = False
