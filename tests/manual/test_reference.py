"""The manual's reference keeps up with the package. None of this needs Sphinx."""

import re

import pytest

import pymc_bvar as bv
from docs._site import api, generated
from docs._site.paths import DOCS, NOTEBOOKS, ROOT, written_pages

BIBLIOGRAPHY = DOCS / "reference" / "bibliography.md"
NAME = r"(?:van )?[A-Z][^\W\d_]+(?:-[A-Z][^\W\d_]+)?"
AUTHORS = rf"{NAME}(?:(?:, | and ){NAME})*(?: et al\.)?"
YEAR = r"(?:19|20)\d\d"
# "Villani (2009)", "Villani's (2009, Table 1)" and "(Villani 2009; Louzis 2016)".
CITATIONS = (
    re.compile(rf"({AUTHORS})(?:'s?)? \(({YEAR})[),;]"),
    re.compile(rf"(?<=[(;]) ?({AUTHORS}),? ({YEAR})(?=[),;])"),
)
MONTH = re.compile(
    r"\b(January|February|March|April|May|June|July|August|September|October|November|December)$"
)


def citations(text):
    text = " ".join(text.replace("\n#", " ").split())
    found = {each for pattern in CITATIONS for each in pattern.findall(text)}
    return {(authors, year) for authors, year in found if not MONTH.search(authors)}


def is_listed(authors, year):
    """The names may begin with other capitalised words, as in "In Sweden, Villani (2009)"."""
    entries = re.findall(rf"(?m)^- (.+?) \({year}\)\. ", BIBLIOGRAPHY.read_text(encoding="utf-8"))
    if authors.endswith(" et al."):
        entries = [f"{each.partition(',')[0]} et al." for each in entries if "," in each]
    return any(re.search(rf"(^|, | and ){re.escape(each)}$", authors) for each in entries)


@pytest.mark.slow
@pytest.mark.parametrize("page", generated.PAGES)
def test_a_generated_page_is_up_to_date(page):
    kept = (DOCS / page).read_text(encoding="utf-8")
    assert kept == generated.text_of(page), f"Run {generated.COMMAND}"


def test_every_public_name_is_in_the_reference_once():
    inner = (f"{part}.{name}" for part in ("datasets", "ops") for name in getattr(bv, part).__all__)
    public = {*bv.__all__, *inner}
    assert sorted(api.names()) == sorted(public)


def test_every_notebook_is_among_the_examples():
    listed = re.findall(r"\w+\.ipynb", (DOCS / "examples" / "index.md").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(path.name for path in NOTEBOOKS.glob("*.ipynb"))


def test_citations_are_found_in_each_form():
    text = "As in Sims (1980), and\nPark and Casella's (2008, p. 1) (Zhang et al. 2022; Chan 2019)."
    assert {each: is_listed(*each) for each in citations(f"{text} (March 2020)")} == {
        ("Sims", "1980"): True,
        ("Park and Casella", "2008"): True,
        ("Zhang et al.", "2022"): True,
        ("Chan", "2019"): False,
    }


def test_every_cited_paper_is_in_the_bibliography():
    sources = [
        *written_pages(),
        *NOTEBOOKS.glob("*.ipynb"),
        *(ROOT / "models").rglob("*.toml"),
        *(ROOT / "pymc_bvar").rglob("*.py"),
    ]
    missing = []
    for path in sources:
        # A notebook's lines are strings of JSON.
        text = re.sub(r'\\n",\s+"', "\n", path.read_text(encoding="utf-8"))
        if path != BIBLIOGRAPHY:
            missing += [(path.name, *each) for each in citations(text) if not is_listed(*each)]
    assert not missing, f"Add these to {BIBLIOGRAPHY.name}: {missing}"
