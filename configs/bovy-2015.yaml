# MWPotential2014 of Bovy (2015), ApJS 216, 29, table 1. Lengths are in kpc, masses in Suns and speeds in km/s.
# The sizes give the bulge, the disc and the halo 5%, 60% and 35% of the pull at 8 kpc, where the speed is 220 km/s.
G: 4.300917e-6
components:
  - {name: disc, profile: miyamoto-nagai, mass: 6.81939070645e10, scale: 3, height: 0.28}
  - {name: bulge, profile: double-power, density: 2.22694420781e8, scale: 1, inner: 1.8, outer: 1.8, sharpness: 1, cutoff: 1.9}
  - {name: dark halo, profile: nfw, density: 8.48683778932e6, scale: 16}
