# The whole surface, every degree of geodetic latitude and longitude.
grid:
  lat: {start: -90, stop: 90, step: 1}
  lon: {start: -180, stop: 180, step: 1}
