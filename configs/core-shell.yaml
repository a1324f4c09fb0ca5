# A silica rod in a coat of gold, in water, at 633 nm.
unit: nm
medium: 1.77
E: [0, 0, 1]
bodies:
  - {name: shell, axes: [10, 20], permittivity: -11.7+1.26j}
  - {name: core, axes: [6, 12], permittivity: 2.1}
