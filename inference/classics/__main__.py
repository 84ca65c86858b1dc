"""Eleven well-known studies: our figures beside their references, and their charts."""

import argparse
import io
import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import pymc_bvar as bv

from . import STUDIES
from .study import REPLICATES, SEED, Study

_HEADER = """\
| Study | Quantity | Ours | Monte Carlo error | Reference | Agrees | The reference's source |
|---|---|---:|---:|---:|---|---|"""
_QUICK_DRAWS, _QUICK_REPLICATES = 30, 2
_CHART_DRAWS = 4000


def rows(study: Study, replicates: int) -> Iterator[str]:
    estimate = study.estimate(replicates)
    title, last_source = study.title, ""
    for quantity, value, error, agrees in zip(
        study.quantities, *estimate, study.agrees(estimate, replicates), strict=True
    ):
        # Down to the error's first digit.
        digits = max(quantity.decimals, -math.floor(math.log10(error or 1)))
        reference = f"{quantity.reference:.{quantity.decimals}f}"
        figures = f"{value:z.{digits}f} | {error:.{digits}f} | {reference}".replace("-", "−")
        # The other references are single simulations, whose own error is unknown.
        verdict = ("Yes" if agrees else "**No**") * quantity.source.startswith("Published")
        source = "Likewise" if quantity.source == last_source else quantity.source
        yield f"| {title} | {quantity.name} | {figures} | {verdict} | {source} |"
        title, last_source = "", quantity.source


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    figure.savefig(buffer := io.BytesIO(), dpi=90)
    Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m inference.classics", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="a few draws, to check the code")
    add("--only", choices=STUDIES, metavar="NAME", help=f"one of {', '.join(STUDIES)}")
    add("--figures", type=Path, metavar="DIR", help="write each study's chart to this folder")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)

    chosen = {}
    for name in [options.only] if options.only else STUDIES:
        if reason := STUDIES[name].missing():
            print(f"Skipped {name}: {reason}.", file=sys.stderr)
        else:
            chosen[name] = STUDIES[name]
    if not chosen:
        # CI runs the quick mode with whatever data it has.
        sys.exit(0 if options.quick else 1)
    if options.figures:
        options.figures.mkdir(parents=True, exist_ok=True)
    if options.quick:
        print("Quick mode: these figures come from a few draws, and mean nothing.\n")

    print(_HEADER)
    for name, study in chosen.items():
        if options.quick:
            study = replace(study, draws=_QUICK_DRAWS)
        print(*rows(study, _QUICK_REPLICATES if options.quick else REPLICATES), sep="\n")
        if options.figures or options.quick:
            draws = _QUICK_DRAWS if options.quick else _CHART_DRAWS
            figure = study.chart(study.fit(study.data(), draws, np.random.default_rng(SEED)))
            if options.figures:
                save(figure, options.figures / f"{name}.png")
            plt.close(figure)


if __name__ == "__main__":
    main()
