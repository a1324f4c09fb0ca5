# A spiral galaxy. With this G, lengths are in kpc, masses in Suns and speeds in km/s.
G: 4.300917e-6
components:
  - {profile: hernquist, mass: 1e10, scale: 0.6, axis_ratio: 0.6}          # bulge
  - {profile: sersic, mass: 5e10, scale: 4.5, index: 1, axis_ratio: 0.1}   # disc
  - {profile: nfw, density: 8e6, scale: 18, axis_ratio: 0.9}               # dark halo
