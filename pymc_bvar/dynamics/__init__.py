"""The VAR over some periods, as arrays: its paths, responses, moments and conditioning."""
