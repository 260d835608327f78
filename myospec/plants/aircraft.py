"""JSBSim aircraft, trimmed for level flight, with changes of property at set times."""

import os
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError, advice, suggestion
from myospec.language.sources import names_in
from myospec.plants.protocol import UNBOUNDED, SteppedAdapter, require

_STATES = {
    "h": "position/h-sl-ft", "speed": "velocities/vc-kts", "alpha": "aero/alpha-deg",
    "pitch": "attitude/theta-deg", "q": "velocities/q-rad_sec", "bank": "attitude/phi-deg",
    "p": "velocities/p-rad_sec", "slip": "aero/beta-deg", "r": "velocities/r-rad_sec",
    "heading": "attitude/psi-rad",
}  # fmt: skip
_INPUTS = {
    "elevator": "fcs/elevator-cmd-norm", "aileron": "fcs/aileron-cmd-norm",
    "rudder": "fcs/rudder-cmd-norm", "throttle": "fcs/throttle-cmd-norm",
}  # fmt: skip
_UNITS = {  # by the last word of a property
    **{word: word for word in ("ft", "deg", "rad", "lbs", "sqft", "psf")},
    "kts": "kt", "fps": "ft/s", "rad_sec": "rad/s", "deg_sec": "deg/s", "meters": "m", "sec": "s", "inches": "in",
}  # fmt: skip
_SEEDS = ("simulation/randomseed", "atmosphere/randomseed")
_OPTION = re.compile(r"(?P<name>[^=*+@]+)(?P<how>[*+]?)=(?P<value>[^=@]+)(@(?P<time>[^=@]+))?")
_FORM = "write jsbsim:AIRCRAFT,altitude=FEET,speed=KNOTS,PROPERTY=VALUE@SECONDS, where `*=` and `+=` work too"


class _Change(NamedTuple):
    name: str
    how: str
    value: str  # a number, or the name of a constant
    time: str


def _without_io(source: Path, name: str, folder: Path) -> None:
    """Copy an aircraft without its top-level inputs and outputs, which are sockets and files."""
    shutil.copytree(source, folder / name)
    definition = folder / name / f"{name}.xml"
    tree = ElementTree.parse(definition)
    for element in [each for each in tree.getroot() if each.tag in ("input", "output")]:
        tree.getroot().remove(element)
    tree.write(definition)


class AircraftPlant(SteppedAdapter):
    holds_unused_inputs = True

    def __init__(self, description: str) -> None:
        super().__init__()
        self._jsbsim = require("jsbsim", "jsbsim")
        self.name, *options = (part.strip() for part in description.split(","))
        hangar = Path(self._jsbsim.get_default_root_dir()) / "aircraft"
        fleet = sorted(each.name for each in hangar.iterdir() if (each / f"{each.name}.xml").is_file())
        if self.name not in fleet:
            raise InputError(f"JSBSim has no aircraft `{self.name}`: {advice(self.name, fleet)}")
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        _without_io(hangar / self.name, self.name, Path(self._folder.name))
        self._load()
        self.step_size = self._fdm.get_delta_t()
        self.constants = {"altitude": 4000.0, "speed": 100.0}
        self._changes: list[_Change] = []
        for option in options:
            self._read_option(option)
        for change in self._changes:
            self._number(change.value), self._number(change.time)
        self.use(list(_STATES), list(_INPUTS))

    def _load(self) -> None:
        """An executive keeps too much through a reset, so each run gets a new one."""
        os.environ.setdefault("JSBSIM_DEBUG", "0")
        self._jsbsim.FGJSBBase().debug_lvl = 0
        fdm = self._fdm = self._jsbsim.FGFDMExec(None)
        fdm.set_aircraft_path(self._folder.name)
        fdm.set_output_path(self._folder.name)
        if not fdm.load_model(self.name):
            raise InputError(f"JSBSim cannot load the aircraft `{self.name}`")
        fdm.disable_output()

    def _catalogue(self) -> dict[str, str]:
        """Each property, and whether it can be read or written."""
        return dict(entry.rsplit(" ", 1) for entry in self._fdm.get_property_catalog())

    def _require_property(self, name: str, *, writable: bool) -> None:
        """JSBSim would create a misspelt property, and read it as 0."""
        catalogue = self._catalogue()
        access = catalogue.get(name.replace("[0]", ""))
        if access is None:
            listed = f"`myospec plants jsbsim:{self.name}` lists the usual ones"
            hint = suggestion(name, [*catalogue, *_STATES, *_INPUTS]) or listed
            raise InputError(f"`{self.name}` has no property `{name}`: {hint}")
        if writable and "W" not in access:
            raise InputError(f"the property `{name}` of `{self.name}` is read-only")

    def _number(self, text: str) -> float:
        try:
            number = self.constants[text] if text in self.constants else float(text)
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise InputError(f"`{text}` is neither a number nor a constant of the aircraft: {_FORM}")
        return number

    def _read_option(self, option: str) -> None:
        found = _OPTION.fullmatch(option.replace(" ", ""))
        if found is None:
            raise InputError(f"cannot read `{option}`: {_FORM}")
        if "/" in found["name"] or found["time"] or found["how"]:
            self._require_property(found["name"], writable=True)
            if found["name"].startswith("ic/") and found["time"]:
                raise InputError(f"`{found['name']}` is an initial condition, and so takes no `@`")
            self._changes.append(_Change(found["name"], found["how"], found["value"], found["time"] or "0"))
        else:
            self.constants[found["name"]] = self._number(found["value"])

    def by_position(self) -> list[list[str]]:
        return []

    def offer(self, source: str, *, is_input: bool) -> None:
        """A `/` may also be a division, as in `h/3.28`."""
        catalogue = self._catalogue()
        indexed = re.findall(r"[\w/.-]*\[0\][\w/-]*", source)
        names = names_in(source, [*catalogue, *(name for name in indexed if name.replace("[0]", "") in catalogue)])
        is_path = source.partition("/")[0] in {name.partition("/")[0] for name in catalogue if "/" in name}
        for name in [source] if is_path and (is_input or not names) and "/" in source else names:
            if name not in (self.inputs if is_input else self.states):
                self._require_property(name, writable=is_input)
                self.use(self.states + [name] * (not is_input), self.inputs + [name] * is_input)

    def use(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        self.states, self.inputs = list(states), list(inputs)
        self._read = [_STATES.get(name, name) for name in states]
        controls = [_INPUTS.get(name, name) for name in inputs]
        properties = zip(self.states + self.inputs, self._read + controls, strict=True)
        self.units = {name: unit for name, path in properties if (unit := _UNITS.get(path.rpartition("-")[2]))}
        engines = range(self._fdm.get_propulsion().get_num_engines())
        self._written = [
            [f"{control}[{k}]" for k in engines] if name == "throttle" else [control]
            for name, control in zip(inputs, controls, strict=True)
        ]
        self.bounds = [
            (0.0, 1.0) if "throttle" in each else (-1.0, 1.0) if "cmd-norm" in each else UNBOUNDED for each in controls
        ]

    def start_inputs(self) -> list[float | None]:
        return [self._fdm[names[0]] if names else None for names in self._written]

    def _apply(self, change: _Change) -> None:
        old, value = self._fdm[change.name], self._number(change.value)
        self._fdm[change.name] = {"*": old * value, "+": old + value, "": value}[change.how]

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        if start:
            raise InputError("an aircraft starts trimmed; choose where with `--set altitude=FEET --set speed=KNOTS`")
        used = {text for change in self._changes for text in (change.value, change.time)}
        for name in self.constants.keys() - used - {"altitude", "speed"}:
            raise InputError(f"no change uses `{name}`: {suggestion(name, ['altitude', 'speed']) or _FORM}")
        self._load()
        fdm = self._fdm
        altitude = self.constants["altitude"]
        speed = self.constants["speed"]
        fdm["ic/h-sl-ft"], fdm["ic/vc-kts"], fdm["ic/gamma-deg"] = altitude, speed, 0
        for name in self._catalogue().keys() & _SEEDS:
            fdm[name] = seed % 2**31 + 1  # its generator takes 0 for 1
        for change in self._changes:
            if change.name.startswith("ic/"):
                self._apply(change)
        try:
            fdm.run_ic()
            fdm["propulsion/set-running"] = -1
            fdm.do_trim(1)
        except RuntimeError:
            raise InputError(
                f"cannot trim `{self.name}` for level flight at {altitude:g} ft and {speed:g} knots; "
                f"choose others, as in jsbsim:{self.name},altitude=10000,speed=250"
            ) from None
        in_flight = [change for change in self._changes if not change.name.startswith("ic/")]
        self._due = sorted(in_flight, key=lambda change: self._number(change.time))
        self.ended = None
        return np.array([fdm[name] for name in self._read])

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        fdm = self._fdm
        while self._due and self._number(self._due[0].time) < t + dt / 2:
            self._apply(self._due.pop(0))
        for names, value in zip(self._written, u.tolist(), strict=True):
            for name in names:
                fdm[name] = value
        fdm.run()  # which stays true after a crash
        if fdm["position/h-agl-ft"] <= 0 or fdm["forces/fbz-gear-lbs"] != 0:
            self.ended = "the aircraft hit the ground"
        elif fdm["simulation/terminate"]:
            self.ended = "the aircraft asked to terminate"
        return np.array([fdm[name] for name in self._read])

    def close(self) -> None:
        self._folder.cleanup()
