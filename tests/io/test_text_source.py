import pytest

from tests.io.samples import GRID


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_grids_and_models_as_windows_saves_them(sos, sphere, encoding):
    files = {
        name: content.replace("\n", "\r\n").encode(encoding) for name, content in (("g_yaml", GRID), ("m_json", sphere))
    }
    found = sos("eval g.yaml -m m.json", **files).column("r", "chi", "lon", "potential")
    assert found[:, :3].tolist() == [
        [r, chi, lon] for r in (1, 10, 100) for chi in (0.3, 0.2, 0.1, 0) for lon in (0, 90)
    ]
    assert found[:, 3] == pytest.approx(2 / found[:, 0])
