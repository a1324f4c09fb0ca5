import numpy as np
import pytest

from sos_cli import SosError
from sos_cli.scenes.optical_constants import from_arrays, from_file

DATABASE = "REFERENCES: invented\nDATA:\n"


def index(folder, text, nanometres):
    (folder / "m.txt").write_bytes(text.encode())
    return np.sqrt(from_file("m.txt", "nm")(np.array([nanometres * 1e-9]))[0])


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,n,k\n400,1,2\n800,2,4\n",
        "Wavelength (µm);n;k\r\n0,8;2;4\r\n0,4;1;2\r\n",
        '"Wavelength, µm",n,k\n0.4,1,2\n0.8,2,4\n',
        "# a metal\nlambda_nm n k\n400 1 2\n800 2 4\n",
        "energy (eV),wavelength,n,k\n3.1,400,1,2\n1.55,800,2,4\n",
        "wl,n,k\n0.4,1,2\n0.8,2,4\n",
        "\ufeffwl,n\r\n0.4,1\r\n0.8,2\r\n\r\nwl,k\r\n0.3,1.5\r\n0.8,4\r\n",
        "wl\tn\n0.4\t1\n0.8\t2\n\nwl\tk\n0.4\t2\n0.8\t4\n",
        DATABASE + "  - type: tabulated nk\n    data: |\n        0.4 1 2\n        8.0E-01 2 4\n",
    ],
)
def test_n_and_k_are_linear_between_rows(folder, text):
    assert index(folder, text, 500) == pytest.approx(1.25 + 2.5j, rel=1e-14)


@pytest.mark.parametrize(
    ("number", "coefficients", "expected"),
    [
        (1, "0.5 1 1", (1.5 + 4 / 3) ** 0.5),
        (2, "0 1 2 3 1", 7**0.5),
        (3, "2 1 2 4 -2", 7**0.5),
        (4, "1 3 2 1.5 2 0 0 0 1 2 -1", (2 + 12 / 1.75) ** 0.5),
        (4, "1 3 0 1 1", 2**0.5),
        (5, "1.5 1 -2", 1.75),
        (6, "0.1 1 2.25 1 4.25", 1.85),
        (7, "1 3.972 15.776784 0.25 0.125 0.0625", 10),
        (8, "0.125 0.125 2 0.03125", 2),
        (9, "1 6 1 8 -1 3", 5**0.5),
    ],
)
def test_the_databases_formulas(folder, number, coefficients, expected):
    formula = f"  - type: formula {number}\n    wavelength_range: 1 3\n    coefficients: {coefficients}\n"
    loss = "  - type: tabulated k\n    data: |\n        1 0\n        3 0.2\n"
    assert index(folder, DATABASE + formula + loss, 2000) == pytest.approx(expected + 0.1j, rel=1e-14)


@pytest.mark.parametrize(
    ("number", "coefficients", "nanometres", "known", "within"),
    [
        (6, "0 0.05792105 238.0185 0.00167917 57.362", 632.8, 1.00027653, 1e-8),  # standard air, by Ciddor (1996)
        (7, "3.41983 0.159906 -0.123109 1.26878E-6 -1.95104E-9", 10_000, 3.4215, 1e-4),  # silicon, by Edwards (1980)
    ],
)
def test_known_indices(folder, number, coefficients, nanometres, known, within):
    formula = f"  - type: formula {number}\n    wavelength_range: 0.3 25\n    coefficients: {coefficients}\n"
    assert index(folder, DATABASE + formula, nanometres) == pytest.approx(known, abs=within)


@pytest.mark.parametrize(
    "label",
    ["energy", "Photon energy", "Photon Energy [eV]", "E (eV)", "eV", "energy_eV", "wavelength (eV)", "E (meV)"],
)
def test_a_table_in_electronvolts_is_linear_in_the_wavelength(folder, label):
    energies = np.array([2, 4, 1]) * (1000 if "meV" in label else 1)
    table, nanometres = {label: energies, "n": [2, 7, 1], "k": [4, 7, 2]}, 0.75 * 1239.841984
    text = f"{label},n,k\n" + "".join(f"{e},{n},{k}\n" for e, n, k in zip(*table.values(), strict=True))
    assert index(folder, text, nanometres) == pytest.approx(1.5 + 3j)
    assert from_arrays(table, "nm")(np.array([nanometres * 1e-9])) == pytest.approx((1.5 + 3j) ** 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wavelength,n,k\n0.4,1,2\n0.8,2,4\n", r"from 0.4 to 0.8 nm.*`wavelength \(um\)`"),
        ("wavelength (THz),n,k\n1,1,2\n", "a length, or eV"),
        ("energy,n,k\n0,1,2\n", "line 2.*0.0 eV is not positive"),
        (DATABASE + "  - {type: formula 8, range: 0.2 2, coefficients: 0 0 0 0 0}\n", "at most 4 coefficients"),
        (DATABASE + "  - {type: formula 9, range: 0.2 2, coefficients: 2 0 0 1 1}\n", "end within a term"),
        ("wavelength,k\n400,2\n", "the column n is missing"),
        ("wl,n\n0.4,1\n0.8\n", "line 3: expected 2 numbers"),
        ("wl,k\n0.4,1\n", "no refractive index"),
        (DATABASE + "  - type: formula 10\n", "line 3.*download them as CSV"),
    ],
)
def test_refusals(folder, text, words):
    with pytest.raises(SosError, match=words):
        index(folder, text, 500)


def test_a_formula_that_ends_within_a_term_is_refused(sos):
    glass = "DATA:\n  - type: formula 1\n    wavelength_range: 0.2 2\n    coefficients: 0 0.7 0.07 0.4\n"
    listing = "{unit: nm, E: [0, 0, 1], wavelengths: 500, bodies: [{axes: [5, 5], permittivity: g.yml}]}"
    assert sos("scene s.yaml --spectrum", s_yaml=listing, g_yml=glass).refused("end within a term")
