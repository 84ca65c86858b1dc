"""Example data: two bundled sets, and FRED-QD and FRED-MD by download."""

from .readers.datasets import fred_md, fred_qd, us_macro, us_monthly

__all__ = ["fred_md", "fred_qd", "us_macro", "us_monthly"]
