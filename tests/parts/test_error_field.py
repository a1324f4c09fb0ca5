import numpy as np
import pytest

from sos_cli import SosError, SosWarning, Spheroid, fit, inclusion, load
from tests.closed_forms import Charge, random_angles, surface
from tests.io.icgem_files import gfc
from tests.io.samples import SAMPLES

CHARGE = Charge(0, 0, 0.3)


def noisy_fit(nu, lon=0.0, charge=CHARGE, noise=1e-5, **options):
    values = charge.potential(surface(1, nu, lon)) + noise * np.random.default_rng(0).normal(size=np.size(nu))
    return fit(Spheroid(1), values, nu=nu, lon=lon, exterior=True, **options)


def errors(model, points, charge=CHARGE):
    return np.abs(model.potential(*points) - charge.potential(points)), model.error(*points)


def test_the_error_is_small_over_the_data_and_large_across_a_gap():
    with pytest.warns(SosWarning, match="gap in coverage"):
        model = noisy_fit(np.linspace(-90, 40, 131))
    over, across = (errors(model, surface(1, nu)) for nu in (np.linspace(-89, 35, 200), np.linspace(65, 90, 50)))
    assert np.mean(over[0] < over[1]) > 0.9 and over[1].max() < 3e-5
    assert np.all(across[0] < across[1]) and across[1].min() > 100 * over[1].max()


@pytest.mark.parametrize("layout", ["scattered", "rings"])
def test_the_error_covers_the_truth_at_every_longitude_and_fades_with_distance(layout):
    rings = (part.ravel() for part in np.meshgrid(np.linspace(-87, 87, 30), np.arange(0, 360, 12.0)))
    charge = Charge(0.1, -0.15, 0.1)
    model = noisy_fit(*(random_angles(900) if layout == "scattered" else rings), charge)
    near, far = (errors(model, surface(1, *random_angles(500, seed=1), radius), charge) for radius in (1, 10))
    assert np.mean(near[0] < near[1]) > 0.95 and np.median(near[1] / near[0]) < 10
    assert far[1].max() < near[1].min() / 10


@pytest.mark.parametrize("seed", [7, 8])
def test_the_error_holds_where_the_terms_are_nearly_as_many_as_the_samples(seed):
    """With 1,500 samples, the cost of further degrees begins to count."""
    mu, charge, (nu, lon) = -8 / 9, Charge(0.1, 0, 1.2), random_angles(1500, seed)
    with pytest.warns(SosWarning, match="errors may reach"):
        model = fit(Spheroid(mu), charge.potential(surface(mu, nu, lon)), nu=nu, lon=lon, exterior=True)
    for radius in (1, 1.3, 4):
        true, stated = errors(model, surface(mu, *random_angles(500, seed=99), radius), charge)
        assert np.mean(true < stated) > 0.9


def test_truncation_adds_what_it_drops_to_the_error():
    true, stated = errors(noisy_fit(np.linspace(-90, 90, 91)).truncated(3), surface(1, np.linspace(-90, 90, 50)))
    assert np.all(true < stated) and stated.max() < 3 * true.max()


def test_the_coefficients_errors_cover_the_truth():
    table = noisy_fit(np.linspace(-90, 90, 91)).coefficients(14, error=True)
    assert np.all(np.abs(table["a_nE"] - 0.3 ** table["n"]) < table["a_nE_error"])
    assert table["a_nE_error"][:4].max() < 1e-4


@pytest.mark.parametrize("noise", [1e-3, 1e-6])
@pytest.mark.parametrize(("mu", "height"), [(0, 0.5), (1, 0.4), (-0.5, 0.8), (0, 2), (1, 1.6)])
def test_a_coefficient_that_the_data_do_not_resolve_is_not_said_to_be_known(mu, height, noise):
    """From the far hemisphere, the charge's spectrum seems to end after a few degrees."""
    nu, is_inside = np.linspace(-90, 0, 60), height > 1
    values = Charge(0, 0, height).potential(surface(mu, nu)) + noise * np.random.default_rng(0).normal(size=60)
    with pytest.warns(SosWarning, match="gap in coverage"):
        model = fit(Spheroid(mu), values, nu=nu, interior=is_inside, exterior=not is_inside)
    table, name = model.coefficients(40, error=True), "a_nI" if is_inside else "a_nE"
    exact = height ** (-1.0 - table["n"] if is_inside else table["n"])
    assert np.all(np.abs(table[name] - exact) < 10 * table[f"{name}_error"])  # beyond that, it fails in silence


def test_a_model_without_a_field_gives_its_one_estimate():
    old = load(SAMPLES / "version-1-charge.json")
    assert old.error(0, 0, [1.2, 50]).tolist() == [old.summary()["exterior"]["error_estimate"]] * 2
    assert inclusion(Spheroid(2), permittivity=(3, 1), field=(0, 0, 1)).error(0, 0, 2) < 1e-13  # some roundings


def test_a_published_model_has_no_error_estimate(tmp_path):
    (tmp_path / "m.gfc").write_text(gfc())
    with pytest.raises(SosError, match="no error estimate"):
        load(tmp_path / "m.gfc").error(0, 0, 1e7)
