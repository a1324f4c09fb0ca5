"""Models made by formula and not by a fit, one module for each kind of source."""
