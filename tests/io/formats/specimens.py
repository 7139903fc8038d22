"""Synthetic files in the layouts that the surveys' guides describe, all of one known flow."""

import pickle
import zipfile

import h5py
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

from xtidal.io.decoding.containers import matlab

STEPS, CELLS, STEP = 48, 5, 900
HEADING = 30.0


def stamps(start="2017-05-01"):
    return np.datetime64(start, "ns") + np.arange(STEPS) * np.timedelta64(STEP, "s")


def datenum(time):
    return (time - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") + 719529


TIME = stamps()
# Flood, towards 30 degrees, is positive here.
ALONG = (
    2 * np.sin(2 * np.pi * (np.arange(STEPS) + 0.5) / STEPS)[:, None] * np.linspace(0.8, 1, CELLS)
)
EAST, NORTH = ALONG * np.sin(np.radians(HEADING)), ALONG * np.cos(np.radians(HEADING))
UP = 0.02 * ALONG
ONES = np.ones(STEPS)


def assert_flow(ds, atol=1e-5):
    for name, expected in (("east", EAST), ("north", NORTH)):
        np.testing.assert_allclose(ds[name], expected, atol=atol)


def workhorse_beams(angle=20):
    """A level head that faces up, with beam 3 to the north; towards the head is positive."""
    sin, down = np.sin(np.radians(angle)), -UP * np.cos(np.radians(angle))
    return [down - EAST * sin, down + EAST * sin, down - NORTH * sin, down + NORTH * sin]


def save_mat(path, content, version="5"):
    if version == "5":
        scipy.io.savemat(path, content, do_compression=True)
    else:
        arrays = {name: _as_matlab(value) for name, value in content.items()}
        matlab.library().save_to_mat(str(path), arrays, version=version)
    return path


def _as_matlab(value):
    if not isinstance(value, dict):
        return np.array([value]) if isinstance(value, str) else np.atleast_2d(value)
    struct = np.empty((1, 1), [(name, object) for name in value])
    for name, member in value.items():
        struct[0, 0][name] = _as_matlab(member)
    return struct


def redapt(instrument="ADCP", earth=False):
    table = np.zeros((STEPS, 33 if instrument == "SBD" else 20))
    columns = {3: datenum(TIME), 5: 1490, 10: 9.5, 12: CELLS, 13: 0.5, 14: 2.1, 19: 1, 20: 1}
    columns |= {15: 511111.517, 16: 6555307.693}
    if instrument == "SBD":
        columns = {1: CELLS, 4: 0.4, 5: 0.1, 6: 4, 15: 1490, 29: 511111.517, 30: 6555307.693}
    for number, value in columns.items():
        table[:, number - 1] = value
    fields = {"Pressure": 40 * ONES[:, None], "B1": ALONG}
    if instrument == "SBD":
        fields |= {"Amp": 90 + 0 * UP, "Cor": 80 + 0 * UP}
    else:
        fields |= dict.fromkeys(("Pitch", "Roll"), 0 * ONES[:, None]) | {"Amp1": 90 + 0 * UP}
    if instrument == "ADCP":
        fields |= {f"B{n}": beam for n, beam in enumerate(workhorse_beams(), 1)}
        fields |= {"X": -EAST, "Y": NORTH, "Z": -UP, "Amp4": 90 + 0 * UP}
    if instrument == "AWAC":
        fields |= {"B2": UP, "B3": UP, "X": NORTH, "Y": -EAST, "Z": UP}
    if "X" in fields:
        fields |= {"Heading": 0 * ONES[:, None], "Amp2": 90 + 0 * UP, "Amp3": 90 + 0 * UP}
    if earth:
        fields |= {"EAST": EAST, "NORTH": NORTH, "UP": UP}
    single = {name: values.astype(np.float32) for name, values in fields.items()}
    return single | {"Timestamp": datenum(TIME)[:, None], "CF": table}


def save_netcdf(path, fields, **keywords):
    """Every array on dimensions of its own, as a plain conversion from MATLAB has them."""
    arrays = {k: ((f"{k}_0", f"{k}_1")[: np.ndim(v)], v) for k, v in fields.items()}
    xr.Dataset(arrays).to_netcdf(path, **keywords)
    return path


def rdradcp(axes="beam"):
    parts = workhorse_beams() if axes == "beam" else [EAST, NORTH, UP, 0 * UP]
    names = ("east_vel", "north_vel", "vert_vel", "error_vel")
    config = {"ranges": 2.0 + np.arange(CELLS), "coord_sys": axes, "orientation": "up"}
    config |= {"beam_angle": 20, "cell_size": 1.0, "magnetic_var": 0.0, "bin1_dist": 2.0}
    return {
        **{name: part.T.copy() for name, part in zip(names, parts, strict=True)},
        **dict.fromkeys(("heading", "pitch", "roll"), 0 * ONES),
        "mtime": datenum(TIME),
        "pressure": 30000 * ONES,
        "corr": np.ones((CELLS, 4, STEPS)) * np.array([100, 101, 102, 103])[:, None],
        "config": config,
    }


def save_dolfyn(path, content):
    with h5py.File(path, "w") as file:
        file.attrs["__package_name__"] = np.bytes_(b"pyDictH5")
        for name, value in content.items():
            if isinstance(value, np.ndarray):
                file.create_dataset(name, data=value, compression="gzip" if value.ndim else None)
            else:
                file[name] = np.bytes_(
                    value if isinstance(value, bytes) else pickle.dumps(value, 0)
                )
    return path


def dolfyn(**changes):
    return {
        "mpltime": datenum(TIME) - 366,
        "vel": np.stack([EAST.T, NORTH.T, UP.T, 0 * UP.T]),
        "range": 2.0 + np.arange(CELLS),
        "props/coord_sys": "earth",
        "props/inst_make": "RDI",
        "config/orientation": "up",
        "config/beam_angle": 20,
        **{f"orient/raw/{name}": 0 * ONES for name in ("heading", "pitch", "roll")},
    } | changes


def ocean_contour():
    mask = np.zeros((CELLS, STEPS))
    mask[4, 7] = 4
    data = {"VelEast": EAST.T, "VelNorth": NORTH.T, "VelUp1": UP.T + 0.1, "VelUp2": UP.T - 0.1}
    data |= {"MatlabTimeStamp": datenum(TIME), "Range": 1.5 + np.arange(CELLS), "DataMask": mask}
    data |= {f"CorBeam{n}": 90 + 0 * mask for n in (1, 2, 3, 4)} | {"Pressure": 30 * ONES}
    config = {"Instrument_instrumentName": "Signature500", "Instrument_user_decl": -16.74}
    return {"Config": config | {"Instrument_burst_cellSize": 1.0}, "Burst_Data": data}


def save_zip(path, info, time=None, sign=1, kinds=("EAST", "NORTH", "UP", "ERROR"), clock="time"):
    index = pd.Index(TIME if time is None else time, name=clock)
    values = {"EAST": EAST, "NORTH": NORTH, "ERROR": 0 * UP, "UP1": UP + 0.1, "UP2": UP - 0.1}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for kind in kinds:
            table = pd.DataFrame(values.get(kind, UP), index, sign * (40.5 - np.arange(CELLS)))
            archive.writestr(f"folder/survey.{kind}.csv", table.to_csv())
        archive.writestr("folder/survey.INFO.csv", info)
    return path


def calandra_qa():
    adcp = rdradcp("earth")
    data = {k: v for k, v in adcp.items() if k not in ("mtime", "config", "pressure")}
    data["east_vel"][4, 7] = np.nan
    data |= {"time": TIME, "bins": 2.7 + np.arange(CELLS), "depth": 30 * ONES, "horz_vel": -ALONG.T}
    options = {"corr_min": 120.0, "time": 738887.5, "z_cutoff": 2 * ONES, "raw_type": "Raw"}
    return {"config": adcp["config"], "data": data, "QA": options}


def stat(polagye):
    sign, cells = (1 if polagye else -1), np.ones(CELLS)
    joint = np.zeros((3, 361 if polagye else 360, CELLS))
    # Flood, three quarters of it, towards north; the rest ebbs south.
    joint[1 + sign, 0], joint[1 - sign, 180] = 0.5 if polagye else 0.75, 0.25
    joint[1 + sign, -1] += 0.25 * polagye
    cycles = np.array([6.2, 6.1, 0])[:, None] * cells
    both, flood = ("all", "flood") if polagye else ("comp", "fld")
    content = {
        "ens_t": datenum(TIME), "ens_u": EAST, "ens_v": NORTH, "ens_s": sign * ALONG,
        "ens_h": 30 * ONES, "z": 5.0 + 4 * np.arange(CELLS), "bins": 2 + np.arange(CELLS),
        "t_ens": STEP, "v_bins": [-1.0, 0, 1], "d_bins": np.arange(joint.shape[1] * 1.0),
        "jpdf_vd": joint, "pdf_v": joint.sum(1),
        both: {"s_mean": 1.2 * cells, "d_mean": (-150 if polagye else 30) * cells, "h": 30.0},
        flood: {"s_mean": 1.3 * cells, "P_mean": 2 * cells},
        "ebb": {"s_mean": -sign * 1.1 * cells, "P_mean": -sign * cells},
        "cycle" if polagye else "Cycle": {"T_cycle": cycles, "u_cycle": sign * np.sign(cycles)},
        "slack_t": np.array([datenum(TIME[24]), 0])[:, None] * cells,
        "res_s": {"t": datenum(TIME[10:30]), "s_filter": sign * 0.1 * np.ones((20, CELLS))},
        "profile_power": {"exp" if polagye else "a": 7 * ONES},
        "notes": "anything",
    }  # fmt: skip
    if not polagye:
        content |= {"site": {"lat": 48.1, "lon": -122.7}, "stat_options": {"rho": 1020, "ref": 1}}
        content["profile_power"] |= {"s_center": [-1.0, 1.0], "powerfits": [{"a": 6.0}, {"a": 8.0}]}
    return content


def ops(polagye):
    speed = ALONG[:, 2]
    power = 0.1 * np.abs(speed) ** 3
    content = {"t": datenum(TIME), "z": 15.0, "v_bins": [-1.0, 0, 1], "turbine": {"yaw": -999}}
    if polagye:
        generation = {"power_avg": power.mean(), "energy_vpdf": [0.4, 0, 0.6]}
        operation = {"f_op": 0.75, "windows": np.array([[3.0, 0], [9, 1]])}
        return content | {
            "s": speed,
            "P": 1e6 * power,
            "generation": generation,
            "operation": operation,
        }
    shares = np.array([1, 0.9, 0.9, 1, 1, 0.9, 0])
    return content | {
        "s": np.abs(speed),
        "P": power[:, None] * shares,
        "AEP_perc_diff": 100 * (1 - shares),
        "s3_log": np.abs(speed) ** 3,
        "z_data": 5.0 + 4 * np.arange(CELLS),
        "s_data": np.abs(ALONG),
        "rho": 1020,
        "flag_TooSlow": 0,
        "turbine": {"yaw": 0, "D": 20, "ref": 1, "rated_p": 0.8},
        "generation": {"power_avg": power.mean() * shares, "est_AEP": 8.76 * power.mean() * shares},
        "operation": {
            "windows": np.array([[3.0, 2, 0.125], [9, 1, 0.5]]),
            "Region": np.repeat([1, 2], [12, 36]),
            "Region_change": 13,
        },
    }
