"""Second moments of fixed linear systems under additive and multiplicative noise."""
