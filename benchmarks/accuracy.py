"""Error against mu and against degree, for both bases and for Harmonica's equivalent sources."""

import warnings
from collections.abc import Callable

import harmonica
import numpy as np
from matplotlib.figure import Figure

from sos_cli import Model, Spheroid, fit
from sos_cli.plot import style

SAMPLES = 721
MUS = (0, 1, 2, 10, 100, 1e4, 1e6)
DEGREES = (0, 2, 4, 8, 16, 32, 64, 128, 256)
DEGREE_MU = 10

Field = Callable[[float, np.ndarray], np.ndarray]


def conductor(mu: float, points: np.ndarray) -> np.ndarray:
    """The potential outside a conductor at 1: arctan(c/u), scaled."""
    x, y, z = points
    if mu == 0:
        return 1 / np.sqrt(x * x + y * y + z * z)
    c2 = mu / (1 + mu)
    d = x * x + y * y + z * z - c2
    h = np.hypot(d, 2 * np.sqrt(c2) * z)
    u2 = np.where(d > 0, (d + h) / 2, 2 * c2 * z * z / (h + np.abs(d)))
    return np.arctan(np.sqrt(c2 / u2)) / np.arctan(np.sqrt(mu))


def charge(mu: float, points: np.ndarray) -> np.ndarray:
    """A point charge inside, on the axis at 0.4 b."""
    x, y, z = points
    return 1 / np.sqrt(x * x + y * y + (z - 0.4 / np.sqrt(1 + mu)) ** 2)


def spiral(mu: float, count: int, radius: float = 1.0) -> np.ndarray:
    sine, lon = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    cosine = np.sqrt(1 - sine**2)
    return radius * np.array([cosine * np.cos(lon), cosine * np.sin(lon), sine / np.sqrt(1 + mu)])


def error(field: Field, mu: float, predict: Callable[[np.ndarray], np.ndarray]) -> float:
    """The largest error over the largest value, on the surface between the samples and above it."""
    probes = np.concatenate([spiral(mu, 3001, radius) for radius in (1 + 1e-12, 1.1, 2)], axis=1)
    rho = np.geomspace(1e-5, 0.1, 200)  # a charge under a flat shape peaks within b of the axis
    probes = np.concatenate([probes, [rho, 0 * rho, np.sqrt((1 + 1e-12 - rho**2) / (1 + mu))]], axis=1)
    truth = field(mu, probes)
    return max(float(np.abs(predict(probes) - truth).max() / np.abs(truth).max()), 1e-16)


def fitted(field: Field, mu: float, basis: str, degree: int | None = None) -> tuple[Model, float]:
    """The model, and the largest boundary value."""
    nu = np.linspace(-90, 90, SAMPLES)
    surface = np.array([np.cos(np.radians(nu)), 0 * nu, np.sin(np.radians(nu)) / np.sqrt(1 + mu)])
    values = np.ones(SAMPLES) if field is conductor else field(mu, surface)
    return fit(Spheroid(mu), values, nu=nu, exterior=True, basis=basis, degree=degree), values.max()


def ours(field: Field, mu: float, basis: str, degree: int | None = None) -> float:
    model, _ = fitted(field, mu, basis, degree)
    return error(field, mu, lambda points: model.potential(*points))


def estimate(field: Field, mu: float) -> float:
    model, largest = fitted(field, mu, "auto")
    return model.error_estimate / largest


def equivalent_sources(field: Field, mu: float) -> float:
    """The best of several depths and dampings, picked with the true answer in hand."""
    samples, errors = spiral(mu, 4 * SAMPLES), []
    polar = 1 / np.sqrt(1 + mu)
    for share in (0.1, 0.4, 0.7):  # sources on the confocal spheroid whose polar radius is this share of b
        sources = spiral(0, SAMPLES) * np.array([[1 - polar**2 * (1 - share**2)]] * 2 + [[(share * polar) ** 2]]) ** 0.5
        for damping in (None, 1e-10):
            model = harmonica.EquivalentSources(points=tuple(sources), damping=damping)
            model.fit(tuple(samples), field(mu, samples))
            errors.append(error(field, mu, lambda points, model=model: model.predict(tuple(points))))
    return min(errors)


def run(picture: str) -> None:
    warnings.simplefilter("ignore")  # the hopeless fits are here on purpose
    print(
        "| Exterior of | mu | auto | sos | confocal | Harmonica | auto's own estimate |\n|---|---|---|---|---|---|---|"
    )
    with style.paper_style():
        figure = Figure(figsize=(7.5, 5.5), layout="constrained")
        for field, (by_mu, by_degree) in zip((conductor, charge), figure.subplots(2, 2, sharey=True), strict=True):
            errors = {basis: [ours(field, mu, basis) for mu in MUS] for basis in ("auto", "sos", "confocal")}
            errors["Harmonica"] = [equivalent_sources(field, mu) for mu in MUS]
            errors["estimate"] = [estimate(field, mu) for mu in MUS]
            for mu, *row in zip(MUS, *errors.values(), strict=True):
                print(f"| {field.__name__} | {mu:g} | " + " | ".join(f"{value:.0e}" for value in row) + " |")
            for name, colour in (("sos", style.VERMILION), ("confocal", style.BLUE)):
                by_mu.loglog(1 + np.array(MUS), errors[name], "o-", markersize=4, color=colour, label=name)
                by_degree.plot(
                    DEGREES, [ours(field, DEGREE_MU, name, n) for n in DEGREES], "o-", markersize=4, color=colour
                )
            by_mu.loglog(
                1 + np.array(MUS), errors["Harmonica"], "s--", markersize=4, color=style.GREY, label="Harmonica"
            )
            by_degree.axhline(errors["Harmonica"][MUS.index(DEGREE_MU)], linestyle="--", color=style.GREY)
            by_mu.set(title=f"{field.__name__}, degree chosen", xlabel=r"$1 + \mu$", ylabel="largest relative error")
            by_degree.set_xscale("symlog", base=2, linthresh=2, linscale=0.5)
            by_degree.set_xticks(DEGREES, map(str, DEGREES))
            by_degree.set(title=rf"{field.__name__}, $\mu$ = {DEGREE_MU}", xlabel="degree", xlim=(-0.5, 320))
        by_mu.set_ylim(1e-17, 1e2)
        figure.legend(*by_mu.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        figure.savefig(picture, dpi=130)
