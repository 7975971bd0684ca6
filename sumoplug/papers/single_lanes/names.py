"""Names that the analysis and the figures share. A report must load no model to have them."""

CHAIN = "markov_chain_time_varying"
LOAD = "Degree of saturation, x"
DELAY = "Delay (s/veh)"
