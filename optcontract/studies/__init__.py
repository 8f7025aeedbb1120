"""Sweeps and replications."""
