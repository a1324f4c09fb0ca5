# A metal rod in water, lit along its length.
unit: nm
medium: 1.77
E: [0, 0, 1]
wavelengths: {start: 500, stop: 900, step: 2}
bodies:
  - {name: rod, axes: [5, 15], permittivity: metal.csv}
