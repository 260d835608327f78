"""A rig behind an OPC UA server. Each signal is a node's id, or the browse names that lead to it."""

import collections
import contextlib
import datetime
import logging
import math
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any

from myospec.engine.samples import Sample
from myospec.errors import InputError, advice
from myospec.language.model import CheckedSpec
from myospec.live.rigs.protocol import PATIENCE, Credentials, RigError, split_address
from myospec.live.sources import Sources, as_number
from myospec.plants.protocol import require

_NODE_ID = re.compile(r"(nsu?=[^;]+;)?[isgb]=.+")
_MOST_BROWSED = 5000  # nodes
_TIMEOUT = 2.0  # seconds, for a request


class OpcUaRig:
    def __init__(
        self, text: str, spec: CheckedSpec, sources: Sources, stale: Mapping[str, float], *, is_shadow: bool
    ) -> None:
        address = split_address(text)
        self._sync = require("asyncua.sync", "opcua")
        self._ua = require("asyncua.ua", "opcua")
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # what fails is reported as an event
        self._url = address._replace(netloc=address.netloc.rpartition("@")[2]).geturl()
        self._spec = spec
        self._sources = sources
        self._stale = stale
        self._secrets = Credentials.of(address)
        if bool(self._secrets.certificate) != bool(self._secrets.key):
            raise InputError("an encrypted connection needs both MYOSPEC_CERTIFICATE and MYOSPEC_PRIVATE_KEY")
        self._thread = self._sync.ThreadLoop()
        self._thread.daemon = True
        self._thread.start()
        self._client: Any = None
        self._ids: dict[str, Any] = {}
        self._variables: dict[str, str] = {}
        self._stamps: dict[str, tuple[Any, float]] = {}  # each state's source timestamp, and when it was first seen
        try:
            with self._connected(f"cannot connect to {self._url}") as client:
                self._ids = {name: self._find(client, name, source) for name, source in sources.of.items()}
                nodes = {each.name: client.get_node(self._ids[each.name]) for each in spec.inputs}
                self._types = {name: node.read_data_type_as_variant_type() for name, node in nodes.items()}
                for name, node in () if is_shadow else nodes.items():
                    if self._ua.AccessLevel.CurrentWrite not in node.get_user_access_level():
                        raise InputError(f"the node `{sources.of[name]}`, for the input `{name}`, cannot be written")
        except BaseException:
            self.close()
            raise

    def _connect(self) -> Any:
        client = self._sync.Client(self._url, timeout=_TIMEOUT, tloop=self._thread)
        secrets = self._secrets
        if secrets.user:
            client.set_user(secrets.user)
            client.set_password(secrets.password or "")
        if secrets.certificate:
            from asyncua.crypto import security_policies, uacrypto

            client.application_uri = _application(self._thread.post(uacrypto.load_certificate(secrets.certificate)))
            policy = security_policies.SecurityPolicyBasic256Sha256
            client.set_security(policy, secrets.certificate, secrets.key, server_certificate=secrets.authority)
        client.connect()
        return client

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        with contextlib.suppress(Exception):
            client.disconnect()

    @contextlib.contextmanager
    def _connected(self, doing: str) -> Iterator[Any]:
        try:
            self._client = self._client or self._connect()
            yield self._client
        except InputError:
            raise
        except Exception as error:
            self._disconnect()
            cause = getattr(error, "strerror", None) or str(error) or "it does not answer"
            raise RigError(f"{doing}: {cause}") from None

    def _browse(self, client: Any) -> Iterator[tuple[str, Any]]:
        """The path and the id of each variable, shallowest first, outside the server's own."""
        queue = collections.deque([("", client.nodes.objects)])
        seen = set[str]()
        while queue and len(seen) < _MOST_BROWSED:
            path, node = queue.popleft()
            for child in node.get_children_descriptions():
                if child.NodeId.NamespaceIndex and (key := child.NodeId.to_string()) not in seen:
                    seen.add(key)
                    queue.append((f"{path}/{child.BrowseName.Name}", client.get_node(key)))
                    if child.NodeClass == self._ua.NodeClass.Variable:
                        yield queue[-1][0], key

    def _find(self, client: Any, name: str, source: str) -> Any:
        if _NODE_ID.fullmatch(source):
            try:
                client.get_node(source).read_browse_name()
            except self._ua.UaError:
                raise InputError(f"the server has no node `{source}`, for `{name}`") from None
            return source
        self._variables = self._variables or dict(self._browse(client))
        ending = "/" + re.sub(r"(^|/)\d+:", r"\1", source.strip("/")).removeprefix("Objects/")
        found = [path for path in self._variables if path.endswith(ending)]
        if len(found) != 1:
            hint = advice(source, [path[1:] for path in found or self._variables])
            count = "several" if found else "no"
            raise InputError(f"the server has {count} variables called `{source}`, for `{name}`: {hint}")
        return self._variables[found[0]]

    def _is_fresh(self, name: str, stamp: datetime.datetime | None) -> bool:
        """By whether its timestamp moves on, since the server's clock may be wrong. The first is taken on trust."""
        now = time.monotonic()
        if stamp is None:
            return True
        if name not in self._stamps:
            age = datetime.datetime.now(datetime.UTC) - stamp.replace(tzinfo=datetime.UTC)
            self._stamps[name] = stamp, now - max(age.total_seconds(), 0.0)
        elif stamp != self._stamps[name][0]:
            self._stamps[name] = stamp, now
        return now - self._stamps[name][1] <= self._stale.get(name, math.inf)

    def read(self) -> tuple[Sample, Sample]:
        with self._connected("the connection to the server is lost") as client:
            results = client.read_attributes([client.get_node(node) for node in self._ids.values()])
        values = {
            name: as_number(result.Value.Value)
            for name, result in zip(self._ids, results, strict=True)
            if result.StatusCode.is_good() and self._is_fresh(name, result.SourceTimestamp)
        }
        states = [values.get(each.name) for each in self._spec.states]
        applied = [values.get(each.name) for each in self._spec.inputs]
        return states, applied

    def _typed(self, name: str, value: float) -> Any:
        kind, kinds = self._types[name], self._ua.VariantType
        content = value if kind in (kinds.Double, kinds.Float) else round(value)
        if kind == kinds.Boolean:
            content = bool(content)
        return self._ua.DataValue(self._ua.Variant(content, kind))  # with no timestamps, which many controllers refuse

    def write(self, inputs: Mapping[str, float], *, is_last: bool = False) -> None:
        deadline = time.monotonic() + PATIENCE * is_last
        while True:
            try:
                with self._connected("the inputs cannot be written") as client:
                    for name, value in inputs.items():
                        client.get_node(self._ids[name]).write_value(self._typed(name, value))
                return
            except RigError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.25)

    def close(self) -> None:
        self._disconnect()
        self._thread.stop()


def _application(certificate: Any) -> str:
    """A server checks that a client calls itself what its certificate does."""
    from cryptography import x509

    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return str(names.get_values_for_type(x509.UniformResourceIdentifier)[0])
