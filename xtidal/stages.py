"""The options of each stage, under the names that flags, config files and attributes use."""

from xtidal.io.options import OpenOptions
from xtidal.model.options import Options
from xtidal.qa.options import QaOptions
from xtidal.resource.options import StatOptions
from xtidal.tides.options import LongTermOptions
from xtidal.tower.options import TowerQaOptions, TowerStatsOptions
from xtidal.turbine.machine import Turbine

CURRENTS: dict[str, type[Options]] = {
    "open": OpenOptions,
    "qa": QaOptions,
    "stats": StatOptions,
    "turbine": Turbine,
    "long_term": LongTermOptions,
}
TOWERS: dict[str, type[Options]] = {"tower_qa": TowerQaOptions, "tower_stats": TowerStatsOptions}
STAGES = CURRENTS | TOWERS
