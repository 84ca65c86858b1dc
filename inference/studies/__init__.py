"""Studies of accuracy, and the searches that chose the defaults."""
