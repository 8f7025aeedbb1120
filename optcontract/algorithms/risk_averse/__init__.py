"""Spatial branch and bound for a risk-averse agent, and enumeration for one such type."""
