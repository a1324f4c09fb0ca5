# A gold sphere on glass, held 1 nm above it by its ligands, in light of 633 nm that is polarised at 45 degrees.
unit: nm
E: [1, 0, 1]
substrate: {permittivity: 2.25}
bodies:
  - {name: particle, axes: [10, 10], centre: [0, 0, 11], permittivity: -11.7+1.26j}
