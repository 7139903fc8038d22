"""Generated output with a known flow, in the layouts of many models."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import xtidal
from tests.support import SITE, TURBINE, angle_between, no_compute
from xtidal.synthetic.model import Model, write_fvcom

HERE = {"latitude": SITE.latitude, "longitude": SITE.longitude}
TIME = pd.date_range("2020-01-01", periods=13, freq="h")
LEVEL = 2 * np.sin(np.arange(13) / 2)
SHARES = np.arange(0.05, 1, 0.1)
EAST, NORTH = ({"standard_name": f"{way}ward_sea_water_velocity"} for way in ("east", "north"))
X, Y = ({"standard_name": f"sea_water_{axis}_velocity"} for axis in "xy")
LON, LAT = {"standard_name": "longitude"}, {"standard_name": "latitude"}


def sheared(height):
    """A flow that says at which height it is."""
    return 1 + height / 20


def assert_true_heights(ds, depth=20 + LEVEL):
    np.testing.assert_allclose(ds["water_depth"], depth, rtol=1e-6)
    inner = ds.isel(bin=(ds["z"].values > 3) & (ds["z"].values < 15))
    assert inner.sizes["bin"] > 2
    np.testing.assert_allclose(inner["east"] - sheared(inner["z"]), 0, atol=1e-5)
    np.testing.assert_array_equal(ds["east"].isnull(), ds["z"].values > depth[:, None])


def opened(ds, folder, **options):
    ds.to_netcdf(folder / "model.nc")
    return xtidal.open(folder / "model.nc", **options)


@pytest.fixture(scope="module")
def fvcom(tmp_path_factory):
    return write_fvcom(tmp_path_factory.mktemp("model") / "fvcom.nc", 15)


def test_moving_layers_give_back_the_yield(fvcom):
    seconds, (across, up) = np.arange(0, 15 * 86400, 900), np.mgrid[-10:10:200j, -10:10:200j]
    heights, counts = np.unique(15 + up[np.hypot(across, up) < 10], return_counts=True)
    cubed = np.hypot(*SITE.velocity(seconds[:, None], heights)) ** 3 @ counts / counts.sum()
    watts = 1025 / 2 * np.pi * 100 * 0.4 * np.minimum(cubed, 8) * (cubed >= 0.7**3)
    ds = xtidal.open(fvcom, point=HERE)
    energy = ds.tidal.ops(TURBINE)["annual_energy"].values[1:]
    np.testing.assert_allclose(energy, watts.mean() * 8766 / 1e9, rtol=0.005)
    assert np.isfinite(ds.tidal.long_term(TURBINE, years=1)["net_energy"]).all()


def test_files_of_one_run_share_their_heights(fvcom, tmp_path):
    whole = xr.open_dataset(fvcom, decode_times=False).isel(time=slice(60))
    for number, part in enumerate((slice(1), slice(1, 30), slice(29, 60))):
        whole.isel(time=part).to_netcdf(tmp_path / f"part{number}.nc")
    joined = xtidal.open(tmp_path / "part*.nc", point=HERE)
    with no_compute():
        assert joined["east"].chunks
    xr.testing.assert_equal(joined, opened(whole, tmp_path, point=HERE))
    write_fvcom(tmp_path / "part9.nc", 1, Model(side=4))
    with pytest.raises(xtidal.XtidalError, match="part9.nc has other places"):
        xtidal.open(tmp_path / "part*.nc", point=HERE)


def test_fvcom_with_a_coarse_clock_dry_cells_and_no_centres(fvcom, tmp_path):
    ds = xr.open_dataset(fvcom, decode_times=False).isel(time=slice(200))
    ds = ds.drop_vars(["Itime", "Itime2", "lonc", "latc"])
    ds["wet_cells"] = xr.ones_like(ds["u"][:, 0], int).where(ds["time"] > ds["time"][9], 0)
    found = opened(ds.drop_encoding(), tmp_path, point=HERE)
    true = xtidal.open(fvcom, point=HERE).isel(time=slice(200))
    assert found.attrs["model_index"] == true.attrs["model_index"]
    assert np.abs(found["time"].values - true["time"].values).max() < np.timedelta64(20, "s")
    assert found["east"].isnull().all("bin").values.tolist() == [True] * 10 + [False] * 190


def test_one_layer_is_no_depth_average_and_names_choose_the_current(fvcom, tmp_path):
    ds = xr.open_dataset(fvcom, decode_times=False).isel(time=slice(20)).drop_encoding()
    assert "depth_averaged" not in opened(ds.isel(siglay=0), tmp_path, point=3).attrs
    means = ds.assign(ua=ds["u"].mean("siglay"), va=ds["v"].mean("siglay"))
    found = opened(means, tmp_path, point=3, names={"east": "ua", "north": "va"})
    np.testing.assert_array_equal(found["north"], means["va"][:, 3])
    assert found.attrs["depth_averaged"] == 1


def ugrid(vertical, height):
    """Two squares of 100 m in UTM zone 19, as Delft3D FM writes them."""
    x, y = np.array([0, 1, 2, 0, 1, 2]) * 100.0 + 660e3, np.repeat([0, 100.0], 3) + 4976e3
    u = sheared(height)[:, None] * np.array([3, 1])[:, None]
    on = ("time", "mesh2d_nFaces", "mesh2d_nLayers")
    topology = {
        "face_node_connectivity": "faces",
        "node_coordinates": "mesh2d_node_x mesh2d_node_y",
    }
    variables = {
        "mesh2d": ((), 0, topology),
        "faces": ((on[1], "corner"), [[1, 2, 5, 4], [2, 3, 6, 5]], {"start_index": 1}),
        "mesh2d_node_x": ("nodes", x),
        "mesh2d_node_y": ("nodes", y),
        "mesh2d_ucx": (on, u, X),
        "mesh2d_ucy": (on, 0 * u, Y),
        "mesh2d_s1": (on[:2], np.tile(LEVEL[:, None], 2)),
        "mesh2d_flowelem_bl": (on[1], [-20.0, -20], {"standard_name": "altitude"}),
    }
    return xr.Dataset(variables | vertical, {"time": TIME})


def by_layer(values, standard, terms="", **attrs):
    attrs |= {"standard_name": standard, "formula_terms": terms}
    return "mesh2d_nLayers", values, attrs


DEPTH = (20 + LEVEL)[:, None]
FIXED = np.arange(-23.0, 4, 2)
UPPER = np.array([np.nan] * 5 + [-0.75, -0.25])
LOWER = np.array([-19, -16, -13, -10, -7, np.nan, np.nan])
VERTICALS = {
    "sigma": ({"s": by_layer(SHARES - 1, "ocean_sigma_coordinate")}, DEPTH * SHARES),
    "sigma downwards": (
        {"s": by_layer(SHARES, "ocean_sigma_coordinate", positive="down")}, DEPTH * (1 - SHARES)
    ),
    "z": (
        {"mesh2d_layer_z": by_layer(FIXED, "altitude")},
        np.where((FIXED > -20) & (LEVEL[:, None] > FIXED), FIXED + 20, np.nan),
    ),
    "sigma over z": (
        {
            "both": by_layer(
                np.arange(7.0), "ocean_sigma_z_coordinate",
                "sigma: a eta: mesh2d_s1 depth: mesh2d_flowelem_bl depth_c: c zlev: b",
            ),
            "a": by_layer(UPPER, ""), "b": by_layer(LOWER, ""), "c": 6.0,
        },
        np.where(np.isnan(UPPER), LOWER + 20, DEPTH + UPPER * (6 + LEVEL[:, None])),
    ),
    "stretched": (
        {
            "s": by_layer(SHARES - 1, "ocean_s_coordinate_g2", "s: s C: Cs_r depth_c: hc"),
            "Cs_r": by_layer(-((1 - SHARES) ** 2), ""), "hc": 5.0,
        },
        20 + LEVEL[:, None] + DEPTH * (5 * (SHARES - 1) - 20 * (1 - SHARES) ** 2) / 25,
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", VERTICALS)
def test_layers_get_true_heights(tmp_path, kind):
    ds = opened(ugrid(*VERTICALS[kind]), tmp_path, point={"x": 660_140, "y": 4_976_020})
    assert_true_heights(ds)
    assert "weighty:grid_axes" in ds.attrs["warning_codes"]


def test_layers_that_are_named_as_advised(tmp_path):
    ds = ugrid({"s": by_layer(SHARES - 1, "")}, DEPTH * SHARES)
    with pytest.raises(xtidal.XtidalError, match="standard name.*ocean_sigma_coordinate"):
        opened(ds, tmp_path, point=1)
    ds["s"].attrs["standard_name"] = "ocean_sigma_coordinate"
    assert_true_heights(opened(ds, tmp_path, point=1))


def test_a_tidal_flat_is_missing_while_dry(tmp_path):
    flat = ugrid(*VERTICALS["sigma"]).assign(mesh2d_flowelem_bl=("mesh2d_nFaces", [-1.0, 3]))
    ds = opened(flat, tmp_path, point=0)
    np.testing.assert_array_equal(ds["east"].isnull().all("bin"), LEVEL < -1)
    assert "dry for 30.8%" in ds.attrs["warnings"]
    with pytest.raises(xtidal.XtidalError, match="on land: place 1 .* is dry"):
        xtidal.open(tmp_path / "model.nc", point=1)


def test_a_projection_gives_the_position_and_true_north(tmp_path):
    mapping = {"crs": ((), 0, {"grid_mapping_name": "Unknown projected", "epsg": 32619})}
    utm = pyproj.Proj("EPSG:32619")
    longitude, latitude = utm(660_150, 4_976_050, inverse=True)
    point = {"latitude": latitude, "longitude": longitude}
    ds = opened(ugrid(*VERTICALS["sigma"]).assign(mapping), tmp_path, point=point)
    turned = 90 + utm.get_factors(longitude, latitude).meridian_convergence
    assert ds.attrs["model_index"] == 1
    assert angle_between(ds.tidal.qa()["direction"][:, 0], turned).max() < 0.02


def test_the_advice_on_unknown_axes_works(tmp_path):
    ds = opened(ugrid(*VERTICALS["sigma"]), tmp_path, point=0)
    assert angle_between(ds.tidal.qa(declination=3)["direction"][:, 0], 93).max() < 1e-3


def stations(**attrs):
    """As in Delft3D FM's history files."""
    height = np.repeat((DEPTH * SHARES)[:, None], 2, axis=1)
    on = ("time", "stations", "laydim")
    variables = {
        "station_name": (
            "stations",
            np.array([b"Race  ", b"Sound "]),
            {"cf_role": "timeseries_id"},
        ),
        "station_x_coordinate": ("stations", [-3.1, -3.2], LON),
        "station_y_coordinate": ("stations", [58.6, 58.7], LAT),
        "x_velocity": (on, sheared(height) * np.array([3, 1])[:, None], EAST),
        "y_velocity": (on, 0 * height, NORTH),
        "zcoordinate_c": (on, height - 20),
        "waterlevel": (on[:2], np.tile(LEVEL[:, None], 2)),
        "bedlevel": ("stations", [-20.0, -20]),
    }
    return xr.Dataset(variables, {"time": TIME}, attrs)


@pytest.mark.parametrize("point", ["sound", 1, {"latitude": 58.701, "longitude": 356.8}])
def test_stations(tmp_path, point):
    ds = opened(stations(source="Deltares, D-Flow FM"), tmp_path, point=point)
    assert_true_heights(ds)
    assert (ds.attrs["station"], ds.attrs["platform"]) == ("Sound", "model")


def test_measured_stations_keep_their_flags_and_are_no_model(tmp_path):
    ds = stations().isel(laydim=0).drop_vars("zcoordinate_c")
    flags = {"flag_values": [0, 1], "flag_meanings": "good bad"}
    ds["flag"] = (("time", "stations"), np.tile(np.arange(13)[:, None] == 4, 2).astype(int), flags)
    ds["x_velocity"].attrs = EAST | {"ancillary_variables": "flag"}
    found = opened(ds, tmp_path, point="Sound")
    assert np.flatnonzero(found["east"].isnull()).tolist() == [4]
    assert not {"platform", "depth_averaged"} & found.attrs.keys()
    with pytest.raises(xtidal.XtidalError, match=r"nearest is station 'Sound'.* 11,1\d\d m away"):
        xtidal.open(tmp_path / "model.nc", point={"latitude": 58.8, "longitude": -3.2})


def grid():
    """Levels at 1, 5 and 50 m in centimetres a second, with land in the west."""
    u = np.ones((13, 3, 4, 5)) * np.array([100, 80, np.nan])[:, None, None]
    u[..., :3] = np.nan
    on, units = ("time", "depth", "lat", "lon"), {"units": "cm/s"}
    coords = {
        "time": TIME,
        "depth": ("depth", [1.0, 5, 50], {"positive": "down"}),
        "lat": 50 - 0.01 * np.arange(4),
        "lon": 359.95 + 0.01 * np.arange(5),
    }
    return xr.Dataset({"uo": (on, u, EAST | units), "vo": (on, 0 * u, NORTH | units)}, coords)


def test_a_grid_by_the_coast(tmp_path):
    ds = opened(grid(), tmp_path, point={"latitude": 49.99, "longitude": -0.031})
    assert (ds["z_surface"].values.tolist(), float(ds["longitude"])) == (
        [-1, -5],
        pytest.approx(-0.02),
    )
    np.testing.assert_allclose(ds["east"][0], [1, 0.8])
    assert "weighty:point_not_wet" in ds.attrs["warning_codes"]
    with pytest.raises(xtidal.XtidalError, match="on land"):
        xtidal.open(tmp_path / "model.nc", point={"latitude": 49.99, "longitude": -0.05})


def test_a_curvilinear_grid_is_turned(tmp_path):
    # Its rows run towards 60 degrees.
    cells = np.add.outer(1j * np.arange(4), np.arange(5)) * 0.001 * np.exp(1j * np.radians(30))
    on, u = ("time", "j", "i"), np.ones((13, 4, 5))
    position = {"lon": (on[1:], 2 * cells.real, LON), "lat": (on[1:], 60 + cells.imag, LAT)}
    ds = xr.Dataset({"u": (on, u, X), "v": (on, 0 * u, Y)} | position, {"time": TIME})
    found = opened(ds, tmp_path, point=7)
    assert angle_between(found.tidal.qa()["direction"], 60).max() < 0.01
    assert found.attrs["depth_averaged"] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign(vo=ds["vo"].rename(lat="lat_v")), "staggered"),
        (lambda ds: ds.expand_dims(member=2), "more than time, places and layers"),
        (lambda ds: ds.drop_vars("depth"), "need the water depth"),
        (lambda ds: ds.isel(time=slice(0)), "no time step"),
    ],
)
def test_what_cannot_be_read_is_said(tmp_path, change, message):
    with pytest.raises(xtidal.XtidalError, match=message):
        opened(change(grid()), tmp_path, point=4)


def test_telemac_3d(tmp_path):
    import xarray_selafin.xarray_backend  # noqa: F401  (registers .selafin)

    height = np.repeat((DEPTH * np.linspace(0, 1, 6))[..., None], 4, axis=2)
    on = ("time", "plan", "node")
    ds = xr.Dataset(
        {"Z": (on, height - 20), "U": (on, sheared(height)), "V": (on, 0 * height)},
        {"time": TIME, "x": ("node", [0.0, 9, 0, 9]), "y": ("node", [0.0, 0, 9, 9])},
        {"ikle2": np.array([[1, 2, 3], [2, 4, 3]]), "date_start": (2020, 1, 1, 0, 0, 0)},
    )
    ds.assign_attrs(language="fr").selafin.write(tmp_path / "r3d.slf")
    found = xtidal.open(tmp_path / "r3d.slf", point={"x": 8, "y": 8})
    assert_true_heights(found)
    assert (found["time"].values == TIME).all()
    assert found.tidal.stats()["z"].min() > 0


def test_mike_3(tmp_path):
    import mikeio
    from mikecore.DfsuFile import DfsuFileType

    planes = 6
    flat = np.array([[0, 0], [90, 0], [0, 90], [90, 90]]).repeat(planes, 0)
    level = np.tile(np.linspace(0, 1, planes), 4)
    table = [
        np.r_[t * planes + k, t * planes + k + 1]
        for t in np.array([[0, 1, 2], [1, 3, 2]])
        for k in range(planes - 1)
    ]
    mesh = mikeio.spatial.GeometryFM3D(
        node_coordinates=np.c_[flat, 20 * level - 20], element_table=table, projection="NON-UTM",
        dfsu_type=DfsuFileType.Dfsu3DSigma, n_layers=planes - 1, n_sigma=planes - 1,
    )  # fmt: skip
    u = sheared(DEPTH * np.tile(np.arange(0.1, 1, 0.2), 2)) * np.repeat([3, 1], 5)
    items = [
        mikeio.ItemInfo(f"{c.upper()} velocity", mikeio.EUMType[f"{c}_velocity_component"])
        for c in "uv"
    ]
    mikeio.Dataset.from_numpy(
        [u, 0 * u], time=TIME, items=items, geometry=mesh, zn=DEPTH * level - 20
    ).to_dfs(tmp_path / "flow.dfsu")
    assert_true_heights(xtidal.open(tmp_path / "flow.dfsu", point={"x": 70, "y": 70}))


def test_a_turned_mike_grid(tmp_path, monkeypatch):
    import mikeio

    cells = mikeio.Grid2D(
        nx=4, ny=3, dx=50, origin=(500e3, 6e6), orientation=20, projection="UTM-30"
    )
    u = np.ones((13, 1, 1)) * np.arange(12.0).reshape(3, 4) / 10
    items = [mikeio.ItemInfo(c, mikeio.EUMType[f"{c}_velocity_component"]) for c in "uv"]
    mikeio.Dataset.from_numpy([u, 0 * u], time=TIME, items=items, geometry=cells).to_dfs(
        tmp_path / "flow.dfs2"
    )
    monkeypatch.setattr("xtidal.io.formats.models.mike._BLOCK", 20)
    # Two cells along x, which runs towards 110 degrees.
    found = xtidal.open(tmp_path / "flow.dfs2", point={"x": 500e3 + 94, "y": 6e6 - 34}).tidal.qa()
    np.testing.assert_allclose(found["speed"], 0.2, rtol=1e-6)
    assert angle_between(found["direction"], 110).max() < 0.1
