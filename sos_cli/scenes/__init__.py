"""Spheroids of several materials, solved by a confocal series on each face of each surface.

`scene_file` reads the keys, `layout` works out the geometry, `coupling` gives the equations, `solver` iterates on them,
`scene` turns the solution into a model, and `spectrum` into cross-sections.

A domain is a connected region of one material: domain 0 is the medium, and domain k + 1 is the inside of body k.
Lengths are in units of the first body's R0, from its centre, along the user's axes. Charges are Gaussian: V = q/εr.
"Permittivity" stands for permeability too.
"""
