"""The spheroid, its coordinate systems, their metric and their frames."""
