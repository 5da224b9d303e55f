"""Vector tracking: one navigation filter, fed by all tracks, steers those that are weak or lost.

`filter` is the estimator, `sights` gives it the geometry, and `tracker` joins it to the loops.
"""
