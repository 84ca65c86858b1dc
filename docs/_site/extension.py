"""The Sphinx extension that makes a site of pages that are written as plain Markdown."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from . import api, examples, links, mathml
from .paths import DOCS, write_if_changed

_FIRST_LINK_OF_A_ROW = re.compile(r"^\| \[[^]]+\]\(([^)#]+)\)", re.MULTILINE)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (mathml.visit, None), (mathml.visit, None))
    app.connect("builder-inited", _write_pages)
    app.connect("env-get-outdated", _all_pages)
    app.connect("source-read", _adapt_source)
    app.connect("doctree-read", _link_public_names)
    app.connect("autodoc-process-docstring", _escape_bars)
    return {"parallel_read_safe": True}


def _write_pages(app: Sphinx) -> None:
    """Git ignores these pages. Any that an earlier build left, and this one lacks, are removed."""
    pages = examples.pages() | api.pages() | links.pages()
    earlier = [*DOCS.glob("examples/*.ipynb"), *api.FOLDER.glob("*"), *links.FOLDER.rglob("*.md")]
    for path in set(earlier) - pages.keys():
        path.unlink()
    for path, text in pages.items():
        write_if_changed(path, text)


def _all_pages(app: Sphinx, *_: Any) -> set[str]:
    """Sphinx would keep an unchanged page's navigation, and would not check its links again."""
    return app.env.found_docs


def _adapt_source(app: Sphinx, name: str, source: list[str]) -> None:
    page = Path(app.env.doc2path(name)).resolve()
    if page.suffix != ".md" or page.is_relative_to(links.FOLDER):
        return
    source[0] = links.redirected(source[0], page.parent, page.parent)
    if page.name == "index.md":
        source[0] += _toctree(_FIRST_LINK_OF_A_ROW.findall(source[0]))
    elif name == "reference/api":
        source[0] += _toctree([f"api/{each}" for each in api.names()])


def _toctree(entries: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", "", *entries, "```", ""])


def _link_public_names(app: Sphinx, doctree: nodes.document) -> None:
    """Code such as `bv.forecast` or `bv.Minnesota()` becomes a link to its page."""
    for code in list(doctree.findall(nodes.literal)):
        found = re.fullmatch(r"bv\.([\w.]+)(\(.*\))?", code.astext())
        if found and not isinstance(
            code.parent, nodes.reference | nodes.title | nodes.inline | addnodes.pending_xref
        ):
            # With `refwarn`, a page that names what the package lacks fails the build.
            link = addnodes.pending_xref(
                refdomain="py",
                reftype="obj",
                reftarget=f"pymc_bvar.{found[1]}",
                refdoc=app.env.docname,
                refwarn=not found[1].startswith("_"),
            )
            link.source, link.line = code.source, code.line
            code.parent.replace(code, link)
            link += code


def _escape_bars(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """reStructuredText takes a determinant, |Σ|, for a substitution."""
    lines[:] = [re.sub(r"\|(\w)\|", r"\\|\1\\|", line) for line in lines]
