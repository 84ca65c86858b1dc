"""Links that leave docs/. In the repository they reach a file, and on the site a page of it."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from .paths import DOCS, NOTEBOOKS, ROOT, written_pages

FOLDER = DOCS / "repository"
_TARGET = re.compile(r"(?<=\]\()([\w./-]+)(?=[)#])")
_IMAGES = (".png", ".svg", ".jpg")
_LANGUAGES = {".py": "python", ".pyi": "python", ".toml": "toml", ".json": "json", ".yml": "yaml"}


def redirected(text: str, written_in: Path, shown_in: Path) -> str:
    """Markdown with its links for the site. A broken one is left for Sphinx to report."""

    def for_site(found: re.Match[str]) -> str:
        target = (written_in / found[0]).resolve()
        if not _in_repository(target):
            return found[0]
        return Path(os.path.relpath(_page_of(target), shown_in)).as_posix()

    return _TARGET.sub(for_site, text)


def pages() -> dict[Path, str]:
    """A page for each file outside docs/ that the manual links to, directly or through another."""
    sources = [*written_pages(), *NOTEBOOKS.glob("*.ipynb")]
    texts = {path: path.read_text(encoding="utf-8") for path in sources}
    waiting = [each for path, text in texts.items() for each in _targets(text, path.parent)]
    made: dict[Path, str] = {}
    while waiting:
        target = waiting.pop()
        page = _page_of(target)
        if page in made or not page.is_relative_to(FOLDER):
            continue
        if target.suffix == ".md":
            text = target.read_text(encoding="utf-8")
            waiting += _targets(text, target.parent)
            made[page] = "---\norphan: true\n---\n" + redirected(text, target.parent, page.parent)
        else:
            made[page] = "---\norphan: true\nnosearch: true\n---\n" + _listing(target)
    return made


def _targets(text: str, folder: Path) -> Iterator[Path]:
    for link in _TARGET.findall(text):
        if _in_repository(target := (folder / link).resolve()):
            yield _with_readme(target)


def _in_repository(target: Path) -> bool:
    return target.exists() and target.is_relative_to(ROOT) and target != ROOT


def _with_readme(target: Path) -> Path:
    return target / "README.md" if (target / "README.md").is_file() else target


def _page_of(target: Path) -> Path:
    target = _with_readme(target)
    if target.is_relative_to(NOTEBOOKS):
        return DOCS / "examples" / ("index.md" if target.is_dir() else target.name)
    if (target / "index.md").is_file():
        return target / "index.md"
    if target.suffix in _IMAGES or (target.is_relative_to(DOCS) and target.suffix == ".md"):
        return target
    # Sphinx skips folders such as .ci and _site, whose names would also be hidden by some servers.
    name = "/".join(part.lstrip("._") for part in target.relative_to(ROOT).parts)
    return FOLDER / (name.removesuffix(".md") + ".md")


def _listing(target: Path) -> str:
    """A file's text, or a folder's contents."""
    if target.is_dir():
        shown = (each for each in sorted(target.iterdir()) if not each.name.startswith(("__", ".")))
        text = "\n".join(each.name + "/" * each.is_dir() for each in shown)
    else:
        text = target.read_text(encoding="utf-8").rstrip()
    name, language = target.relative_to(ROOT).as_posix(), _LANGUAGES.get(target.suffix, "text")
    return f"# `{name}`\n\n``````{language}\n{text}\n``````\n"
