# The surface and two similar spheroids around it, in SOS coordinates.
relative: true
grid:
  R: [1, 1.5, 2]
  nu: {start: -90, stop: 90, step: 45}
