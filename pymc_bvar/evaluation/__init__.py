"""Backtests, scores, tests of accuracy, and the forecasters to compare with."""
