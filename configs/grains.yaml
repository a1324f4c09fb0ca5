# Two ferroelectric grains in a polymer.
unit: nm
medium: 10
E: [0, 0, 1e7]
bodies:
  - {name: left, axes: [20, 12], permittivity: 300, polarisation: [0, 0, 0.26]}
  - {name: right, axes: [12, 18], centre: [48, 0, 20], axis: [3, 0, 4], permittivity: 300, polarisation: [0.15, 0, 0.2]}
