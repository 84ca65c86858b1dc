"""Runnable studies and benchmarks. See README.md in this folder."""
