# A probe's tip at 1 V, whose apex is 10 nm above a grounded plane.
unit: nm
substrate: {potential: 0}
bodies:
  - {name: tip, axes: [50, 150], centre: [0, 0, 160], potential: 1}
