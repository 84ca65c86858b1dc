"""Every Python block and command in the README, Start and the Guide runs as it is written."""

import pytest
from support import manual

every_page = pytest.mark.parametrize(
    "page", manual.PAGES, ids=lambda page: page.relative_to(manual.ROOT).as_posix()
)


@pytest.mark.slow
@every_page
def test_a_page_runs_and_gives_what_it_shows(page):
    manual.check(page)


def test_every_block_is_understood_and_every_picture_has_a_block():
    blocks = [block for page in manual.PAGES for block in manual.parse(page)]
    drawn = {picture.resolve() for block in blocks for picture in block.pictures}
    assert drawn == set((manual.ROOT / "docs/images/guide").resolve().iterdir())
    assert max(picture.stat().st_size for picture in drawn) < 70_000


def page_of(folder, text):
    page = folder / "page.md"
    page.write_text(text, encoding="utf-8")
    return page


def test_blocks_share_their_names_and_files(tmp_path, monkeypatch):
    monkeypatch.setenv("PYMC_BVAR_DATA", "somewhere")
    text = """
Save this as `lags.toml`:

```toml
lags = 2
```

```sh
python -m pip install . && pymc-bvar \\
    --version > version.txt
```

```python
import os
from pathlib import Path

names = sorted(os.listdir())
```

```python
print(*names, Path("version.txt").read_text().split()[0], os.getenv("PYMC_BVAR_DATA"), 1.02)
```

```text
lags.toml version.txt pymc-bvar None 1.01
```
"""
    manual.check(page_of(tmp_path, text))


SHORT_CHAINS = "pymc-bvar fit --series gdp,tbill --model giannone_lenza_primiceri --draws 3"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```\npymc-bvar models\n```", "nothing runs"),
        ("```python skip\n1\n```", "nothing runs"),
        ("```toml\nlags = 4\n```", "nothing runs"),
        ("```text\npymc-bvar models\n```", "nothing runs"),
        ("- Then:\n\n  ```sh\n  pymc-bvar models\n  ```", "indented"),
        ("```sh\npymc-bvar models && ls\n```", "Nothing runs this command"),
        ("```sh\npymc-bvar models | head\n```", "real shell"),
        ("```sh\npymc-bvar data absent.csv\n```", "absent.csv"),
        (f"```sh\n{SHORT_CHAINS}\n```", "may not have converged"),
        ("```python\nprint('gdp', 2)\n```\n```text\ngdp 3\n```", "not as shown"),
        ("```python\nprint('gdp', 2)\n```\n```text\ncpi 2\n```", "not as shown"),
        ("```python\nprint('gdp', 2)\n```\n```text\n```", "not as shown"),
        ("```python\n1\n```\n![A chart](images/guide/chart.png)", "chart.png"),
    ],
)
def test_a_faulty_page_fails(tmp_path, text, fault):
    with pytest.raises(manual.PageError, match=fault):
        manual.check(page_of(tmp_path, text))


def test_a_deprecated_name_fails(tmp_path):
    text = "```python\nimport warnings\nwarnings.warn('It is going.', DeprecationWarning)\n```"
    with pytest.raises(DeprecationWarning):
        manual.check(page_of(tmp_path, text))
