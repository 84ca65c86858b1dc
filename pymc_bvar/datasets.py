"""Example data: one bundled set, and FRED-QD and FRED-MD by download."""

from .data.datasets import fred_md, fred_qd, us_macro

__all__ = ["fred_md", "fred_qd", "us_macro"]
