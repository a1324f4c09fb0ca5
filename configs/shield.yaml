# A mu-metal can, 2 mm thick, across the Earth's field.
physics: magnetic
unit: mm
B: [50e-6, 0, 0]
bodies:
  - {name: can, axes: [50, 100], permeability: 20000}
  - {name: cavity, axes: [48, 98], permeability: 1}
