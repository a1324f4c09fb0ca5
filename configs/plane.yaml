# The plane y = 0, through both sides.
relative: true
grid:
  z: {start: -1.5, stop: 1.5, count: 61}
  x: {start: -2, stop: 2, count: 81}
