# Points in the equatorial plane, for a rotation curve.
grid:
  rho: [0.5, 1, 2, 4, 8, 16, 32]
