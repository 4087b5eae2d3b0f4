"""The site, for Sphinx: `make docs`. With DOCS_DRAFT=1, no lesson or example is run."""

import sys
from pathlib import Path

from fem_defrost import __version__

sys.path.insert(0, str(Path(__file__).parent / "generators"))

project = "fem-defrost"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton", "extension"]

myst_enable_extensions = ["dollarmath", "colon_fence"]
myst_dmath_allow_labels = False
myst_heading_anchors = 4
smartquotes = False  # they would turn --flags into dashes
default_role = "code"

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 90
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False
html_show_search_summary = False  # a page that is opened from a folder may not read the others
