"""What a model is made of: one module for each sort of `Part`.

A part's points are in its own body's frame, in units of R0.
"""
