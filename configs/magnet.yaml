# A rod three times as long as it is wide, magnetised along its axis.
physics: magnetic
unit: mm
bodies:
  - {name: rod, axes: [2, 6], magnetisation: [0, 0, 1e6]}
