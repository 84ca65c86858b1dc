"""Equations as MathML, which browsers draw with no script and no network."""

import html
import re
from xml.etree.ElementTree import Element, tostring

from docutils import nodes
from latex2mathml.converter import convert_to_element
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_logger = logging.getLogger(__name__)


def visit(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    block = isinstance(node, nodes.math_block)
    markup = _markup(node.astext(), "block" if block else "inline")
    # latex2mathml passes a command that it does not know through as text.
    for command in re.findall(r"\\[A-Za-z]+", markup):
        _logger.warning("The equation has the unknown command %s", command, location=node)
    translator.body.append(f'<div class="equation">{markup}</div>\n' if block else markup)
    raise nodes.SkipNode


def _markup(tex: str, display: str) -> str:
    # latex2mathml knows the environment by its other name.
    math = convert_to_element(tex.replace("{aligned}", "{align*}"), display=display)
    for element in list(math.iter()):
        # It mixes entities with bare text, such as the "<constant>" in a PyMC model's summary.
        element.text = re.sub(r"\\([_%&#])", r"\1", html.unescape(element.text or ""))
        _set_as_tex(element)
    return tostring(math, encoding="unicode", method="html")


def _set_as_tex(element: Element) -> None:
    """Where the converter's markup would be drawn unlike TeX."""
    text = element.text or ""
    if element.tag == "mi" and text == "~":
        element.tag, element.text = "mo", "∼"
    elif element.tag == "mi" and re.fullmatch("[Α-Ω]", text):
        element.set("mathvariant", "normal")
    elif element.tag == "mo" and text in ("|", "‖", "/") and "fence" not in element.attrib:
        element.attrib.update(stretchy="false", lspace="0", rspace="0")
    elif element.tag == "mover" and html.unescape(element[-1].text or "") == "¯":
        # Some fonts' accent merges with a capital, so the style sheet draws the bar.
        element.tag, element.attrib = "mrow", {"class": "bar"}
        del element[-1]
