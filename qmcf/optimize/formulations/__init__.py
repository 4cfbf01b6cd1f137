"""Table I, Table II and column generation, through an objective's stages."""
