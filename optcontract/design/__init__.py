"""Contracts that people can sign: simple shapes, whole cents, side constraints."""
