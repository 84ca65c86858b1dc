"""A fixed pattern by month or quarter: the evidence for one, and its terms in the VAR."""
