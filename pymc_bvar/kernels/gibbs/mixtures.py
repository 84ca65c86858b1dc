"""Integer codes for the mixing distributions of the scales λ_j in β_j ~ N(b_j, λ_j V_j).

Compiled code branches on these, since dispatch by type would compile once for each mixture. Every
such branch ends in an error, so that a new code cannot pass for an old one.
"""

NORMAL, FITTED, TWO_SCALES, SELECTION, GAMMA, INVERSE_GAMMA, HALF_CAUCHY, STUDENT = range(8)

#: The mixtures with an indicator. Their first hyperparameter is its probability.
SELECTING = (TWO_SCALES, SELECTION)
#: The mixtures under which λ has a density.
CONTINUOUS = (GAMMA, INVERSE_GAMMA, HALF_CAUCHY, STUDENT)

UNKNOWN = "This kernel does not know that mixture of the local scales."
