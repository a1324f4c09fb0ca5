import numpy as np
import pytest

from sos_cli import SosError, read_table

PLACES = np.random.default_rng(0).uniform(10, 11, (30, 2))


@pytest.fixture
def read(tmp_path):
    """The columns after lat and lon hold 100, 200, … and a little more in each row."""

    def call(labels, **options):
        extra = 100 * np.arange(1, labels.count(",") + 2) + np.arange(30)[:, None]
        header = f"# body: wgs84\nlat,lon,{labels}"
        np.savetxt(tmp_path / "t.csv", np.hstack([PLACES, extra]), delimiter=",", header=header, comments="")
        return read_table(tmp_path / "t.csv", **options).columns

    return call


@pytest.mark.parametrize(
    ("labels", "height", "name", "value"),
    [
        (
            "height_sea_level_m,height_geometric_m,gravity_mgal,gravity_disturbance_mgal",
            200,
            "gravity_disturbance",
            400,
        ),
        ("Orthometric height (ft),gravity_anomaly", 30.48, "gravity_anomaly", 200),
        ("flight_line,height_orthometric_m,total_field_anomaly_nt", 200, "total_field_anomaly", 300),
        ("TFA (nT),height_ell_km,line_number", 200_000, "total_field_anomaly", 100),
        ("line,fid,radar_alt,GPS_Alt,tmi", 400, "total_field_anomaly", 500),
        ("height_geometric,height,tfa", 200, "total_field_anomaly", 300),
    ],
)
def test_a_surveys_height_and_value_are_found_among_its_other_columns(read, labels, height, name, value):
    table = read(labels)
    upward = "elevation" if "orthometric" in labels.lower() and "height" not in table else "height"
    assert (table[upward][0], table[name][0]) == pytest.approx((height, value), rel=1e-14)


def test_a_height_is_still_a_value_alone_or_when_it_is_picked(read):
    assert read("height_orthometric")["potential"][0] == 100
    assert read("height_orthometric,gravity_anomaly", value="height_orthometric")["potential"][0] == 100


def test_an_elevation_is_a_position_and_two_heights_need_a_choice(read):
    assert read("elevation,gravity_anomaly")["elevation"][0] == 100
    with pytest.raises(SosError, match="--columns gps_alt=_"):
        read("gps_alt,height_ell,gravity_anomaly")


def test_two_total_fields_need_a_pick(read):
    with pytest.raises(SosError, match="could be the values: 'tmi', 'tfa'; pick one with --value"):
        read("line,height,tmi,tfa")


def test_points_have_the_heights_that_were_fitted(sos):
    done = sos("eval t.csv -m configs/dipole.shc --epoch 2025", t_csv="lat,lon,height_sea_level_km,tfa\n10,20,3,0\n")
    same = sos("eval t.csv -m configs/dipole.shc --epoch 2025", t_csv="lat,lon,height\n10,20,3000\n")
    assert done.column("potential") == same.column("potential") and "above sea level" in done.err


@pytest.mark.parametrize(
    ("label", "name", "value", "unit"),
    [
        ("tmi_nT", "total_field_anomaly", 100, "nT"),
        ("F", "intensity", 100, None),
        ("total_field (uT)", "intensity", 100, "uT"),
        ("g_obs", "gravity", 100, "mGal"),
        ("observed_gravity (m/s2)", "gravity", 1e7, "mGal"),
        ("free_air_anomaly", "gravity_anomaly", 100, "mGal"),
        ("bouguer_anomaly_mGal", "anomaly", 100, "mGal"),
    ],
)
def test_a_surveys_values_keep_their_kind_and_unit(read, notes, label, name, value, unit):
    table = read(f"{label},sigma,station")
    assert list(table) == ["lat", "lon", name, "sigma"] and not notes()
    assert (table[name][0], table["sigma"][0]) == pytest.approx((value, 2 * value), rel=1e-14)
    assert str(getattr(table[name], "label", None)) == str(unit)
    assert name in read("reading,station", columns={"reading": name})


def test_gravity_and_its_anomaly_need_a_pick(read):
    with pytest.raises(SosError, match="--value"):
        read("gravity,bouguer")
    assert read("gravity,bouguer,bouguer_error", value="bouguer")["anomaly"][0] == 200


def test_a_line_is_one_however_its_number_is_written(folder):
    rows = (f"{line},1,{lon},3\n" for lon, line in enumerate(["100", "100.0", "100.1", "", "L100", "100"]))
    (folder / "t.csv").write_text("line_no,lat,lon,tfa\n" + "".join(rows))
    assert list(read_table("t.csv", body="wgs84").columns["line"]) == [0, 0, 1, 1, 2, 0]


def test_times_come_only_when_asked_for(folder):
    (folder / "t.csv").write_text("line,date,lat,lon,F\nL20,2021-01-01,1,2,3\nL10,2022-07-02T12:00,2,2,4\n")
    assert "time" not in read_table("t.csv", body="wgs84").columns
    columns = read_table("t.csv", body="wgs84", with_times=True).columns
    assert (list(columns["time"]), list(columns["line"])) == ([2021, 2022.5], [0, 1])
