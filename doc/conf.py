"""Sphinx settings for the manual."""

import sksurvpen

project = "sksurvpen"
release = sksurvpen.__version__
html_title = f"sksurvpen {release}"
html_theme = "furo"
html_show_copyright = False

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
    "sphinx-mathjax-offline",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates", "examples", "validation/_*.md"]
smartquotes = False
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}


def hide_noise(app, what, name, member, skip, options):
    """Leave out scikit-learn's generated methods, and fields listed already."""
    generated = name.startswith("set_") and name.endswith("_request")
    return True if generated or (what == "class" and not callable(member)) else None


def setup(app):
    app.connect("autodoc-skip-member", hide_noise)
