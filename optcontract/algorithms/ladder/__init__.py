"""Spatial branch and bound on the ladder's linear relaxation: the default algorithm."""
