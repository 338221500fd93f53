"""Sphinx's settings. Build with: sphinx-build -W docs build/html"""

import sqhopt

project = "sqhopt"
release = sqhopt.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"  # the docstrings say what each argument takes, in words
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_show_copyright = False
