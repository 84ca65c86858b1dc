"""Eleven well-known studies, beside their references. See docs/evidence/classics.md."""

from . import (
    antolin_diaz_rubio_ramirez,
    arias_rubio_ramirez_waggoner,
    blanchard_quah,
    gertler_karadi,
    giannone_lenza_primiceri,
    kilian,
    lenza_primiceri,
    primiceri,
    svars,
    uhlig,
    villani,
)

STUDIES = {
    module.__name__.rpartition(".")[2]: module.STUDY
    for module in (
        blanchard_quah,
        uhlig,
        gertler_karadi,
        kilian,
        arias_rubio_ramirez_waggoner,
        antolin_diaz_rubio_ramirez,
        giannone_lenza_primiceri,
        lenza_primiceri,
        villani,
        primiceri,
        svars,
    )
}
