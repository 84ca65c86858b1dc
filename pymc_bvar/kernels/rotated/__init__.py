"""The rotated likelihood of Korobilis and Pettenuzzo (2019), and priors against it."""
