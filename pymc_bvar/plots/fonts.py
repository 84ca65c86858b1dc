"""Fonts for the scripts that Matplotlib's own lacks."""

import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_fallbacks(figure: Figure) -> None:
    """Give each text, after its own font, installed ones that have the rest of its characters."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            lacking = [each for each in text.get_text() if not _has(own, each)]
            families = [*text.get_fontfamily(), *filter(None, map(_family_with, lacking))]
            text.set_fontfamily(list(dict.fromkeys(families)))
            if not all(_shows(text, each) for each in lacking if _family_with(each)):
                text.set_fontweight("normal")  # a bold face often has fewer characters


def _shows(text: Text, character: str) -> bool:
    """Whether the character's family has it at the text's weight."""
    properties = text.get_fontproperties().copy()
    properties.set_family(_family_with(character))
    return _has(font_manager.findfont(properties), character)


def _has(path: str, character: str) -> bool:
    try:
        return character.isspace() or bool(
            font_manager.get_font(path).get_char_index(ord(character))
        )
    except (OSError, RuntimeError):  # a font that was removed, or a damaged one
        return False


@functools.cache
def _family_with(character: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        # Last Resort has a placeholder for every character.
        usable = font.style == "normal" and not font.name.replace(" ", "").startswith("LastResort")
        if usable and _has(font.fname, character):
            return font.name
    return None
