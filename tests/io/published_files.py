"""An invented magnetic field and an invented planet, in the formats that real ones are published in."""

import numpy as np

from tests.io.icgem_files import C20, C22, GM, RADIUS, S22

EARTH = 6371200.0
GAUSS = {(1, 0): -29000.0, (1, 1): -1500.0, (1, -1): 4600.0, (2, 0): -2500.0}
TERMS = [(n, m) for n in (1, 2) for size in range(n + 1) for m in dict.fromkeys((size, -size))]


def magnetic_potential(x, y, z):
    r = np.sqrt(x * x + y * y + z * z)
    dipole = GAUSS[1, 0] * z + GAUSS[1, 1] * x + GAUSS[1, -1] * y
    return EARTH**3 * dipole / r**3 + EARTH**4 * GAUSS[2, 0] * (3 * z * z - r * r) / (2 * r**5)


def shc(times=(2000, 2005, 2010), order=2, growth=lambda time: 1 + (time - 2000) ** 2 / 1000, header=""):
    rows = (
        f"{n} {m:2} " + " ".join(f"{GAUSS.get((n, m), 0) * growth(time):20.12f}" for time in times) for n, m in TERMS
    )
    head = f"# An invented field\n1 2 {len(times)} {order} {order - 1}{header}\n" + " ".join(map(str, times))
    return "\n".join([head, *rows, ""])


def cof():
    """Every coefficient grows by 1% a year."""
    pairs = [(n, m, GAUSS.get((n, m), 0), GAUSS.get((n, -m), 0) * bool(m)) for n, m in TERMS if m >= 0]
    rows = "".join(f"{n:3}{m:3}{g:10.1f}{h:10.1f}{g / 100:10.1f}{h / 100:10.1f}\n" for n, m, g, h in pairs)
    return "    2025.0            TEST-2025     11/13/2024\n" + rows + ("9" * 48 + "\n") * 2


def shadr(metres=1e3, gm_first=False, label=""):
    sizes = [RADIUS / metres, GM / metres**3][:: -1 if gm_first else 1]
    header = f"{sizes[0]:23.16E},{sizes[1]:23.16E},{0:23.16E},    2,    2,    1,{0:23.16E},{0:23.16E}"
    rows = [(2, 0, C20, 0), (2, 1, 0, 0), (2, 2, C22, S22)]
    records = [f"{n:5},{m:5},{c:23.16E},{s:23.16E},{1e-11:23.16E},{1e-11:23.16E}" for n, m, c, s in rows]
    return label + "".join(f"{line:120}\r\n" for line in [header, *records])


def igrf_table(separator=" "):
    """The field is 1 and 1.1 times GAUSS in 2015 and 2020, and then grows by 1% of GAUSS a year."""
    rows = [["c/s", "deg", "ord", "DGRF", "IGRF", "SV"], ["g/h", "n", "m", "2015.0", "2020.0", "2020-25"]]
    rows += [["gh"[m < 0], n, abs(m), *(GAUSS.get((n, m), 0) * factor for factor in (1, 1.1, 0.01))] for n, m in TERMS]
    return "# An invented field\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def geomag_cof():
    """The same field, in columns so narrow that some numbers touch."""
    lines = []
    for name, epoch, trends, factor in (("DGRF2015", 2015, 0, 1), ("IGRF2020", 2020, 2, 1.1)):
        lines.append(f"{name:>11}{epoch:9.2f}  2{trends:3}  0{epoch:8.2f}{epoch + 5:8.2f}   -1.0  600.0{name:>17}   0")
        for count, (n, m) in enumerate((term for term in TERMS if term[1] >= 0), 1):
            g, h = GAUSS.get((n, m), 0), GAUSS.get((n, -m), 0) * bool(m)
            values = g * factor, h * factor, g * trends / 200, h * trends / 200
            lines.append(f"{n:2}{m:2}" + "".join(f"{value:9.2f}" for value in values) + f"{name:>36}{count:4}")
    return "\n".join(lines) + "\n"
