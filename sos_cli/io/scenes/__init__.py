"""Scenes, and the optical constants of their materials."""
