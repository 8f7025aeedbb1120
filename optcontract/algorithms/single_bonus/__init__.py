"""Contracts with a single bonus, whose size is found by bisection."""
