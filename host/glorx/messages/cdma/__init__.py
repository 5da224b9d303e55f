"""The navigation messages of L3OC and L1OC: one encoder and one decoder, led by tables."""
