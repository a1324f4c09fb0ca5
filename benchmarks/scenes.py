"""Two spheroids against Bempp's boundary elements, and composites of many grains."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from benchmarks.harness import SOS, Result, agree, best_time, faster, process, seconds, slower
from sos_cli import Spheroid, load, scene
from sos_cli.units import VACUUM_PERMITTIVITY

# Conductors a radius apart, with no axis in common.
PAIR = [
    {"axes": [1, 0.5], "centre": [0, 0, 0], "axis": [0, 0, 1], "potential": 1},
    {"axes": [0.6, 1], "centre": [2.2, 0.3, 1.3], "axis": [1, 1, 0], "potential": 0},
]


def by_boundary_elements(level: int) -> np.ndarray:
    """The charges, by Galerkin's method for a single layer that is constant on each of 16 × 4^level triangles."""
    with redirect_stdout(None):  # it remarks on Gmsh, which is not needed
        import bempp_cl.api as bempp

    sphere = bempp.shapes.regular_sphere(level)
    vertices = [
        (np.array(Spheroid(0, axis=one["axis"]).placement.axes).T * np.take(one["axes"], [0, 0, 1])) @ sphere.vertices
        + np.reshape(one["centre"], (3, 1))
        for one in PAIR
    ]
    grid = bempp.Grid(np.hstack(vertices), np.hstack([sphere.elements, sphere.elements + sphere.number_of_vertices]))
    space = bempp.function_space(grid, "DP", 0)
    matrix = bempp.operators.boundary.laplace.single_layer(space, space, space).weak_form().to_dense()
    density = np.linalg.solve(matrix, grid.volumes * np.repeat([1.0, 0.0], sphere.number_of_elements))
    return VACUUM_PERMITTIVITY * (density * grid.volumes).reshape(2, -1).sum(axis=1)


def two_spheroids() -> Iterator[Result]:
    """Errors are from our result at rounding, which Richardson's extrapolation of the peer's must confirm."""
    whole, best = best_time(lambda: scene(PAIR).bodies()["charge"])

    def error(charges: np.ndarray) -> float:
        return float(np.abs(charges - best).max() / np.abs(best).max())

    by_boundary_elements(1)  # it compiles its kernels
    theirs = [best_time(lambda level=level: by_boundary_elements(level), 0) for level in (3, 4, 5)]
    agree((4 * theirs[2][1] - theirs[1][1]) / 3, best, 1e-5)
    for level, (time, charges) in enumerate(theirs, 3):
        ours, found = best_time(lambda charges=charges: scene(PAIR, tolerance=error(charges)).bodies()["charge"])
        peer = f"Bempp, {16 * 4**level} triangles, to {error(charges):.0e}"
        yield faster(f"two conductors' charges, to {error(found):.0e}", ours, peer, time)
    yield faster("… to rounding", whole, peer, time)


def grains(count: int) -> list[dict]:
    """They fill a tenth of a cube, at random, with their centres at least 2.05 radii apart."""
    rng, side, centres = np.random.default_rng(1), (count * 0.8 * np.pi / 0.1) ** (1 / 3), []
    while len(centres) < count:
        centre = rng.uniform(0, side, 3)
        centres += [centre] * all(np.linalg.norm(centre - other) > 2.05 for other in centres)
    axes = rng.normal(size=(count, 3))
    return [
        {"axes": [1, 0.6], "centre": centre.tolist(), "axis": axis.tolist(), "permittivity": 50}
        for centre, axis in zip(centres, axes, strict=True)
    ]


def composites() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        for count, options in ((20, "--tolerance 1e-6"), (20, ""), (200, "--tolerance 1e-6")):
            path, model = Path(folder, "grains.yaml"), Path(folder, "model.json")
            path.write_text(json.dumps({"E": [0, 0, 1], "bodies": grains(count)}))
            time, memory = process(f"{' '.join(SOS)} scene -q {path} {options} -o {model}", 1)
            work = f"`sos scene`, {count} grains, to {load(model).error_estimate:.0e} of E times a radius"
            yield Result(work, f"{seconds(time)}, {memory:.0f} MB", "", "")


def spectrum() -> Iterator[Result]:
    metal = {"permittivity": str(Path(__file__).parent.parent / "configs/metal.csv")}
    bodies, keys = (
        [{"axes": [5, 10]} | metal, {"axes": [5, 5], "centre": [14, 0, 6]} | metal],
        {"unit": "nm", "E": [1, 0, 1]},
    )
    wavelengths = np.linspace(500, 900, 201)
    together, _ = best_time(lambda: scene(bodies, spectrum=True, wavelengths=wavelengths, **keys), 1)
    static, _ = best_time(lambda: scene(bodies, spectrum=True, wavelengths=wavelengths, retardation=False, **keys), 1)
    yield slower("a dimer's spectrum at 201 wavelengths", together, "quasi-static", static)


def over_a_plane() -> Iterator[Result]:
    ball = [{"axes": [1, 1], "centre": [0, 0, 1.1], "potential": 1}]
    time, model = best_time(lambda: scene(ball, substrate={"potential": 0}))
    yield Result(
        f"a sphere a tenth of its radius over a ground plane, to {model.error_estimate:.0e}", seconds(time), "", ""
    )


def run() -> Iterator[Result]:
    yield from two_spheroids()
    yield from spectrum()
    yield from over_a_plane()
    yield from composites()
