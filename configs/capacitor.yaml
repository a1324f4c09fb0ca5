# Two thin discs in oil.
unit: mm
medium: 2.2
bodies:
  - {name: top, axes: [10, 0.1], centre: [0, 0, 1], potential: 1}
  - {name: bottom, axes: [10, 0.1], centre: [0, 0, -1], potential: 0}
