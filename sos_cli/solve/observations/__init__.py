"""Columns in, and weighted equations alpha V + d·∇V = value out."""
