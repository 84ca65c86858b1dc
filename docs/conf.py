"""Sphinx's settings. The build needs no network, and the built site reads without one."""

import sys
from pathlib import Path

import pymc_bvar

sys.path.insert(0, str(Path(__file__).parent))

project = "pymc-bvar"
version = release = pymc_bvar.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "_site.extension"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# As on GitHub, "$5 and $6" is no equation.
myst_dmath_allow_space = myst_dmath_allow_digits = False
# Quotes and dashes stay as they were typed, since "--out" may stand outside a code span.
smartquotes = False

# _site/examples.py has executed the notebooks.
nb_execution_mode = "off"
nb_merge_streams = True

# In a docstring, `forecast` links to the function, and any other name is plain code.
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"pymc-bvar {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_domain_indices = False
# Excerpts would have to be fetched, which a browser refuses for a local file.
html_show_search_summary = False
html_sidebars: dict[str, list[str]] = {"index": []}
html_theme_options = {
    "header_links_before_dropdown": 7,
    "navbar_align": "left",
    "navbar_persistent": ["search-button"],
    "secondary_sidebar_items": {"**": ["page-toc"], "index": [], "models/combinations": []},
    "footer_start": [],
}
