"""A uniform field on a small grid. The tests read each format back with the library that users open it with."""

import numpy as np

GRID = "grid: {lon: {start: 0, stop: 300, count: 6}, R: 0.5, nu: [-30, 0, 45, 60]}"
LON, NU = np.radians(np.meshgrid(np.arange(0, 301, 60), [-30, 0, 45, 60], indexing="ij"))
POINTS = 0.5 * np.array([np.cos(NU) * np.cos(LON), np.cos(NU) * np.sin(LON), np.sin(NU)])
FIELD = np.array([0.1, 0.2, 0.3])
POTENTIAL = -np.tensordot(FIELD, POINTS, 1)
