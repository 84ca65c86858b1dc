"""The folders that the build reads and writes."""

from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
NOTEBOOKS = ROOT / "notebooks"


def written_pages() -> list[Path]:
    """The Markdown pages that are in the repository: the front page, and those of each part."""
    parts = [index.parent for index in DOCS.glob("*/index.md")]
    return sorted(page for folder in (DOCS, *parts) for page in folder.glob("*.md"))


def write_if_changed(path: Path, text: str) -> None:
    if not path.is_file() or path.read_text(encoding="utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
