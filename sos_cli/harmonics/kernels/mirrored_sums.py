"""A spherical series around rings. Upward sums keep the even degrees and the odd apart, and so serve two rings each."""

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.harmonics.kernels.plan import SKIP, TILE, Plan
from sos_cli.harmonics.meridian import Meridian


@compiled
def sum_mirrored(
    plan: Plan, meridian: Meridian, sectoral: Floats, square: Floats, orders: Integers, waves: Floats
) -> None:
    """The `meridian` is in the unit ball, where r² is `square` and order 0 starts from `sectoral`, which it spoils.

    It fills these rising `orders` of `waves`, which is [set, order, each ring's real and imaginary part].
    """
    rho, z, image_of, sign, reach = meridian
    sums, work, reached = np.zeros((4, len(z))), np.zeros((2, TILE)), 0
    for m in orders:
        while reached < m:
            reached += 1
            for i in range(reach[m]):
                sectoral[i] *= rho[i] * plan.sectoral[reached]
        tiles = -(-reach[m] // TILE)
        for row in range(0, len(plan.rows), 2):
            if plan.actions[row, m] == SKIP and plan.actions[row + 1, m] == SKIP:
                continue
            for tile in range(tiles):
                start, stop = tile * reach[m] // tiles, (tile + 1) * reach[m] // tiles
                _by_parity(plan, row, m, z[start:stop], square[start:stop], sectoral[start:stop], work, sums, start)
            out = waves[row // 2, m]
            for ring in range(len(sign)):
                i = image_of[ring]
                if i < reach[m]:
                    out[2 * ring] = (sums[0, i] + sign[ring] * sums[1, i]) * plan.size
                    out[2 * ring + 1] = (sums[2, i] + sign[ring] * sums[3, i]) * -plan.size


@compiled
def _by_parity(
    plan: Plan, row: int, m: int, z: Floats, square: Floats, first: Floats, work: Floats, sums: Floats, start: int
) -> None:
    """Eq. (23), by the parity of n − m. Four degrees to a pass keep the harmonics in registers."""
    a, b, c, s = plan.a[m], plan.b[m], plan.rows[row, m], plan.rows[row + 1, m]
    newer, older, stop = work[0], work[1], start + len(z)
    even_cosines, odd_cosines = sums[0, start:stop], sums[1, start:stop]
    even_sines, odd_sines = sums[2, start:stop], sums[3, start:stop]
    for i in range(len(z)):
        newer[i], older[i] = first[i], 0.0
    even_cosines[:], odd_cosines[:], even_sines[:], odd_sines[:] = 0.0, 0.0, 0.0, 0.0
    n = m + 1
    while n + 3 < len(c):
        a0, a1, a2, a3, b0, b1, b2, b3 = a[n], a[n + 1], a[n + 2], a[n + 3], b[n], b[n + 1], b[n + 2], b[n + 3]
        c0, c1, c2, c3, s0, s1, s2, s3 = c[n], c[n + 1], c[n + 2], c[n + 3], s[n], s[n + 1], s[n + 2], s[n + 3]
        for i in range(len(z)):
            p0 = a0 * z[i] * newer[i] - b0 * square[i] * older[i]
            p1 = a1 * z[i] * p0 - b1 * square[i] * newer[i]
            p2 = a2 * z[i] * p1 - b2 * square[i] * p0
            p3 = a3 * z[i] * p2 - b3 * square[i] * p1
            newer[i], older[i] = p3, p2
            odd_cosines[i], even_cosines[i] = odd_cosines[i] + c0 * p0 + c2 * p2, even_cosines[i] + c1 * p1 + c3 * p3
            odd_sines[i], even_sines[i] = odd_sines[i] + s0 * p0 + s2 * p2, even_sines[i] + s1 * p1 + s3 * p3
        n += 4
    for k in range(n, len(c)):
        cosines, sines = (odd_cosines, odd_sines) if (k - m) % 2 else (even_cosines, even_sines)
        a0, b0, c0, s0 = a[k], b[k], c[k], s[k]
        for i in range(len(z)):
            newer[i], older[i] = a0 * z[i] * newer[i] - b0 * square[i] * older[i], newer[i]
            cosines[i] += c0 * newer[i]
            sines[i] += s0 * newer[i]
    for i in range(len(z)):  # often far the largest term, so it goes in last
        even_cosines[i] += c[m] * first[i]
        even_sines[i] += s[m] * first[i]
