"""Further moves of a shrinkage prior's parameters, beside the blocks and the centred steps."""
