"""Menus of contracts, from which each type picks."""
