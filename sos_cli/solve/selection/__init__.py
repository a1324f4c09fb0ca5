"""Choosing the order, the basis and the degree."""
