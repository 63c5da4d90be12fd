"""Sphinx settings. The manual builds offline: ``sphinx-build -W docs docs/_build``."""

import lsqctrl

project = "lsqctrl"
release = lsqctrl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "py:obj"
myst_heading_anchors = 2
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px"}
