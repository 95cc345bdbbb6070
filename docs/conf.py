"""The manual as a site: `sphinx-build -W docs build/site`."""

from pygments.lexers import TextLexer
from sphinx.ext.napoleon import GoogleDocstring

project = html_title = "jaxga"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_click"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
default_role = "code"


def google_style(app, what, name, thing, options, lines):
    """Napoleon itself would take the start of a field's docstring, up to a colon, for its type."""
    if what in ("function", "method", "class"):
        lines[:] = GoogleDocstring(lines, what=what).lines()


def setup(app):
    app.connect("autodoc-process-docstring", google_style)
    app.add_lexer("csv", TextLexer)
