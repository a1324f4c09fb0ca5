# Over the stations of valley.csv, 3 km up.
grid:
  lat: {start: 46.2, stop: 46.8, step: 0.02}
  lon: {start: 9.7, stop: 10.5, step: 0.02}
  height: 3000
