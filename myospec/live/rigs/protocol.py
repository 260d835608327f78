"""What a rig that is read by the clock must offer, and what all of them share."""

import math
import os
from collections.abc import Mapping
from typing import NamedTuple, Protocol
from urllib.parse import SplitResult, unquote, urlsplit

from myospec.engine.samples import Sample
from myospec.errors import InputError, advice
from myospec.language.model import CheckedSpec
from myospec.language.scope import override

PATIENCE = 5.0  # seconds, for a first connection and for the last write
_STALE_PERIODS, _LEAST_STALE = 3, 1.0  # and seconds


class RigError(Exception):
    """The rig cannot be reached just now."""


class Rig(Protocol):
    def read(self) -> tuple[Sample, Sample]:
        """The states, with None for each that is not fresh, and what the inputs really are, if it knows."""

    def write(self, inputs: Mapping[str, float], *, is_last: bool = False) -> None:
        """By the spec's names. The last write waits until it has arrived."""

    def close(self) -> None: ...


def stale_after(spec: CheckedSpec, given: list[str]) -> dict[str, float]:
    """The seconds for which each state's reading counts. Each of `given` is SECONDS or STATE=SECONDS."""
    seconds = {state.name: max(_STALE_PERIODS * spec.settings.period, _LEAST_STALE) for state in spec.states}
    for text in sorted(given, key=lambda text: "=" in text):
        name, _, value = (part.strip() for part in text.rpartition("="))
        if name and name not in seconds:
            raise InputError(f"--stale: the spec has no state `{name}`: {advice(name, seconds)}")
        amount = math.inf if value == "inf" else override("--stale", value).constant("`--stale`")
        if amount <= 0:
            raise InputError(f"--stale takes a positive number of seconds, not {amount:g}")
        seconds |= dict.fromkeys([name] if name else seconds, amount)
    return seconds


class Credentials(NamedTuple):
    """From the environment, where neither the process list nor a shell's history shows them."""

    user: str | None
    password: str | None
    authority: str | None  # the certificate by which the server is trusted
    certificate: str | None
    key: str | None

    @classmethod
    def of(cls, address: SplitResult) -> "Credentials":
        files = {name: os.environ.get(f"MYOSPEC_{name}") or None for name in ("CA_FILE", "CERTIFICATE", "PRIVATE_KEY")}
        for name, path in files.items():
            if path and not os.path.isfile(path):
                raise InputError(f"MYOSPEC_{name} does not name a file")
        user = unquote(address.username or "") or os.environ.get("MYOSPEC_USER")
        return cls(user, os.environ.get("MYOSPEC_PASSWORD"), *files.values())

    def __repr__(self) -> str:
        return "<credentials>"


def split_address(text: str) -> SplitResult:
    """No message here repeats the address, which may hold a password."""
    user, at, _ = text.partition("://")[2].rpartition("@")
    if at and ":" in user:
        raise InputError("the rig's address holds a password, which others can see; put it in MYOSPEC_PASSWORD")
    try:
        address = urlsplit(text)
        if address.hostname and address.port != 0:
            return address
    except ValueError:
        pass
    raise InputError("the rig's address needs a host and perhaps a port, as in mqtt://localhost:1883")
