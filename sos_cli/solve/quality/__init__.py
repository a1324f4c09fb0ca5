"""Judging a fit: its error estimate, its warnings, and the problems that have no answer."""
