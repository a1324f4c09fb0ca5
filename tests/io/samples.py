"""Where the released model files are kept, and a grid."""

from pathlib import Path

SAMPLES = Path(__file__).parent.parent / "samples"
GRID = """grid:
  r: {start: 1, stop: 1e2, count: 3, scale: log}
  chi: {start: 0.3, stop: 0, step: -0.1}
  lon: [0, 90]
"""
