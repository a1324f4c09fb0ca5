# The Milky Way of McMillan (2017), MNRAS 465, 76: the best-fitting model of his table 3, with the gas of his table 1.
# The digits beyond the paper's are those that he distributes with GalPot.
# Lengths are in kpc, masses in Suns and speeds in km/s. The Sun is at 8.21 kpc, where the circular speed is 233.1 km/s.
G: 4.300917e-6
components:
  - {name: thin disc, profile: disc, surface_density: 895.679e6, scale: 2.49955, height: 0.3}
  - {name: thick disc, profile: disc, surface_density: 183.444e6, scale: 3.02134, height: 0.9}
  - {name: atomic gas, profile: disc, surface_density: 53.1319e6, scale: 7, height: 0.085, vertical: sech2, hole: 4}
  - {name: molecular gas, profile: disc, surface_density: 2179.95e6, scale: 1.5, height: 0.045, vertical: sech2, hole: 12}
  - {name: bulge, profile: double-power, density: 98.351e9, scale: 0.075, inner: 0, outer: 1.8, sharpness: 1, cutoff: 2.1, axis_ratio: 0.5}
  - {name: dark halo, profile: nfw, density: 8.53702e6, scale: 19.5725}
