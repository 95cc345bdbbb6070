"""The manual as a site: `sphinx-build -W docs build/site`."""

project = html_title = "jaxga"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
default_role = "code"


def setup(app):
    from pygments.lexers import TextLexer

    app.add_lexer("csv", TextLexer)
