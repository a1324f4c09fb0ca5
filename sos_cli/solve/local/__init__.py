"""Least-squares collocation, for samples that cover a patch: see docs/method.md. Lengths are in units of R0."""
