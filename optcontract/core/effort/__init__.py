"""Continuous effort and output, and the grids that make a finite problem of them."""
