"""A station at work: on each tick of its timekeeper it measures its aircraft, if it has it."""

import math
from collections.abc import Callable

import numpy as np

from devices import equations as eq
from devices.channel_errors import ErrorProcess
from devices.description import StationDescription
from devices.faults.base import Schedule
from devices.faults.stations import Dropout, StationFault
from devices.link import Path
from devices.messages import Measurement
from devices.quantities import ATTITUDE, BY_CHANNEL, CODES
from devices.streams import stream, uniforms
from emulator.world import aircraft as seen_at
from emulator.world.aircraft import Aircraft
from emulator.world.network import Network
from scenarios.schema import Scenario

_ANTENNA_M = 5.0


class Station:
    def __init__(
        self,
        scenario: Scenario,
        sheet: StationDescription,
        aircraft: Aircraft,
        network: Network,
        on_coverage: Callable[[float, str, bool, str], None],
    ) -> None:
        name, seed, spec = sheet.name, scenario.seed, scenario.stations[sheet.name]
        self._sheet, self._aircraft, self._network, self._on_coverage = sheet, aircraft, network, on_coverage
        frame = scenario.origin.frame()
        self._site = eq.pack_site(
            sheet, frame, scenario.atmosphere if scenario.propagation == "standard" else None
        )
        self._site[: eq.AXES] += sheet.survey_sigma_m * stream(seed, "survey", name).standard_normal(3)
        sea_m = min(0.0, frame.height_m)
        self._height_m = max(float(frame.to_geodetic(sheet.position_m)[2]) - sea_m, _ANTENNA_M)
        channels = spec.errors.channels()
        self._codes = np.array([CODES[channel] for channel in channels])
        self._errors = {
            channel: ErrorProcess(errors, 1 / sheet.rate_hz, seed, "station", name, channel)
            for channel, errors in channels.items()
        }
        self._channels = [
            (BY_CHANNEL[channel].key, errors.spoil, errors.white) for channel, errors in self._errors.items()
        ]
        self._sends_attitude = sheet.kind == "telemetry"
        self._seen = np.zeros(seen_at.VALUES + eq.MAX_CHANNELS)
        self.uplink = Path(
            spec.link or scenario.timekeepers[spec.timekeeper].link, "to_centre", seed, "station", name
        )
        self.faults: Schedule[StationFault] = Schedule()
        self._fault_draws = uniforms(stream(seed, "station fault", name))
        self._number = 0
        self._obstacle: str | None = None

    def _beyond_horizon(self, east_m: float, north_m: float, up_m: float) -> bool:
        if up_m > 0:
            return False
        radius_m, level_m = 4 / 3 * eq.EARTH_RADIUS_M, math.hypot(east_m, north_m)
        height_m = max(self._height_m + up_m + level_m**2 / (2 * eq.EARTH_RADIUS_M), 0.0)
        return level_m > math.sqrt(2 * radius_m) * (math.sqrt(height_m) + math.sqrt(self._height_m))

    def lose(self, t_s: float, obstacle: str) -> None:
        """Note why the station has not got the aircraft or, with no obstacle, that it has."""
        if obstacle != self._obstacle:
            self._obstacle = obstacle
            self._on_coverage(t_s, self._sheet.name, not obstacle, obstacle)

    def sample(self, t_s: float, stamp_ns: int, steered_s: float) -> None:
        self._aircraft.sense(t_s - self._sheet.delay_s, self._site, self._codes, self._seen)
        seen = self._seen.tolist()
        values = {
            key: spoil(value, white)
            for (key, spoil, white), value in zip(self._channels, seen[seen_at.VALUES :], strict=False)
        }
        obstacle = "below the horizon" if self._beyond_horizon(*seen[seen_at.SIGHT : seen_at.VALUES]) else ""
        for fault in self.faults.active(t_s):
            obstacle = "dropout" if isinstance(fault, Dropout) else obstacle
            jitters = {channel: errors.jitter for channel, errors in self._errors.items()}
            for channel, error in fault.errors(jitters, self._fault_draws).items():
                values[BY_CHANNEL[channel].key] += error
        if obstacle != self._obstacle:
            self.lose(t_s, obstacle)
        if obstacle:
            return
        if self._sends_attitude:
            values.update(zip((angle.key for angle in ATTITUDE), seen[seen_at.ATTITUDE :], strict=False))
        measurement = Measurement(
            sender=self._sheet.name,
            number=self._number,
            stamp_ns=stamp_ns,
            values=values,
            steered_s=steered_s,
        )
        self._number += 1
        self._network.to_centre(self.uplink, t_s, measurement)
