"""Functions of the draws. None asks which engine made them."""
