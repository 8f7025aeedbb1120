"""Closing the gap between the best contract so far and the bound."""
