"""The robot's end of Belay's ZeroMQ protocol, versions 1 and 2. Copy this file and implement `Robot`."""

import argparse
import base64
import ipaddress
import json
import math
import struct
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import zmq
from zmq.auth.certs import load_certificate
from zmq.auth.thread import ThreadAuthenticator

VERSIONS = (1, 2)
HEADER = struct.Struct("<BBBBIQdd")
TICK = struct.Struct("<q")  # Follows the header from version 2 on.
NO_TICK = -1
STOPS = (None, "backup", "pose", "zero", "hold", "damp")
MAGIC, FRAME, COMMAND = 0xBE, 1, 2
LEASE_MS = 1000
MAX_MESSAGE_BYTES = 1 << 20


@dataclass
class State:
    """One frame: flat numbers for each float64 signal, bytes for each uint8 signal."""

    signals: Mapping[str, Sequence[float] | bytes]
    time_s: float
    terminated: bool = False
    truncated: bool = False


@dataclass
class Gains:
    """For each actuator, effort = kp * (target - position) - kd * velocity."""

    kp: Sequence[float]
    kd: Sequence[float]


class Command(list[float]):
    """One value for each of the action's names."""

    def __init__(self, values: Iterable[float], gains: Gains | None = None, stop: str | None = None) -> None:
        super().__init__(values)
        #: None unless the description has action.gains, and never None if that is "required".
        self.gains = gains
        #: The kind of stop that the command belongs to, from STOPS. The values and gains already carry it out.
        self.stop = stop


class Robot(Protocol):
    #: The fields of the welcome: name, simulated, resettable, signals and action.
    description: dict[str, Any]

    def apply(self, command: Command) -> bool | None:
        """Takes a command that is whole, finite and in time. Return False if the robot ignores it."""

    def stop(self) -> None:
        """The watchdog. Brings the robot to a safe rest until the next `apply`."""

    def step(self, period_s: float) -> None:
        """Advances a simulation by one period. Hardware has nothing to do here."""

    def reset(self, seed: int) -> None: ...

    def read(self) -> State: ...


@dataclass
class Peer:
    address: bytes
    mode: str
    encoding: str
    version: int
    heard_ms: float
    episode: int = 0
    frames: int = 0
    commands: int = 0
    applied_tick: int = NO_TICK


def now_ms() -> float:
    return time.monotonic() * 1000


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def not_nan(value: float) -> float | None:
    return None if math.isnan(value) else value


def are_finite(values: Sequence[float], size: int, least: float = -math.inf) -> bool:
    return len(values) == size and all(math.isfinite(value) and value >= least for value in values)


def unpack_command(data: bytes, size: int) -> dict[str, Any]:
    """Gives a binary command the fields of a JSON one."""
    magic, version, kind, stop, *stamp = HEADER.unpack_from(data)
    if (magic, kind) != (MAGIC, COMMAND):
        raise ValueError
    message = dict(zip(("episode", "sequence", "clockMs", "validMs"), stamp), type="command", version=version)
    body = data[HEADER.size :]
    if version == 2:
        message.update(tick=TICK.unpack_from(body)[0], stop=STOPS[stop])
        body = body[TICK.size :]
    numbers = struct.unpack(f"<{len(body) // 8}d", body)
    if version == 2 and len(numbers) == 3 * size:
        return {**message, "values": numbers[:size], "gains": {"kp": numbers[size:-size], "kd": numbers[-size:]}}
    return {**message, "values": numbers}


class Link:
    def __init__(self, robot: Robot, socket: "zmq.Socket[bytes]", rate_hz: float) -> None:
        self.robot, self.socket, self.rate_hz = robot, socket, rate_hz
        self.controller: Peer | None = None
        self.expires_ms = math.inf

    def run(self) -> None:
        """Serves for ever. However this ends, the robot is stopped."""
        period_ms = 1000 / self.rate_hz
        due_ms = now_ms()
        try:
            while True:
                if self.socket.poll(max(0, math.ceil(min(due_ms, self.expires_ms) - now_ms()))):
                    address, *parts = self.socket.recv_multipart()
                    try:
                        message = self.parse(*parts)
                    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error):
                        print("dropped a malformed message", file=sys.stderr)
                    else:
                        self.handle(address, message)
                if now_ms() >= self.expires_ms:
                    self.halt()
                    print("watchdog: the last command expired", file=sys.stderr)
                if now_ms() >= due_ms:
                    due_ms = max(due_ms + period_ms, now_ms())
                    if not (self.controller and self.controller.mode == "lockstep"):
                        self.advance()
        finally:
            self.halt()

    def halt(self) -> None:
        self.expires_ms = math.inf
        self.robot.stop()

    def advance(self) -> None:
        self.robot.step(1 / self.rate_hz)
        if self.controller:
            self.send_frame(self.controller)

    def parse(self, data: bytes) -> dict[str, Any]:
        """Raises unless the message has every field that `handle` reads, each of the right type."""
        size = len(self.robot.description["action"]["names"])
        message: dict[str, Any] = json.loads(data) if data[:1] == b"{" else unpack_command(data, size)
        if message["version"] not in VERSIONS:
            return {"type": "other version"}
        if message["type"] == "command":
            added = message if message["version"] == 2 else {}
            gains = Gains(added["gains"]["kp"], added["gains"]["kd"]) if "gains" in added else None
            message["command"] = command = Command(message["values"], gains, added.get("stop"))
            message["tick"] = tick = added.get("tick", NO_TICK)
            stamp = [message[key] for key in ("episode", "sequence", "clockMs", "validMs")]
            good = are_finite(command, size) and are_finite(stamp, 4) and message["validMs"] > 0
            good = good and command.stop in STOPS and type(tick) is int and NO_TICK <= tick < 2**53
            takes = self.robot.description["action"].get("gains")
            if gains:
                good = good and bool(takes) and are_finite(gains.kp, size, 0) and are_finite(gains.kd, size, 0)
            else:
                good = good and takes != "required"
        elif message["type"] == "reset":
            good = {type(message["episode"]), type(message["seed"])} == {int} and 0 <= message["episode"] < 2**32
        elif message["type"] == "hello":
            good = message["mode"] in ("realtime", "lockstep", "observe") and message["encoding"] in ("binary", "json")
            good = good and message["rateHz"] > 0 and type(message.setdefault("maxVersion", message["version"])) is int
            good = good and message["maxVersion"] >= 1
        else:
            good = message["type"] == "bye"
        if not good:
            raise ValueError
        return message

    def handle(self, address: bytes, message: dict[str, Any]) -> None:
        peer, kind = self.controller, message["type"]
        if kind == "other version":
            self.refuse(address, f"it speaks protocol versions up to {max(VERSIONS)}")
        elif peer is None or peer.address != address:
            if kind == "hello":
                version = min(message["maxVersion"], max(VERSIONS))
                self.greet(Peer(address, message["mode"], message["encoding"], version, now_ms()), message["rateHz"])
        else:
            peer.heard_ms = now_ms()
            if kind == "command":
                self.obey(peer, message)
            elif kind == "reset" and message["episode"] != peer.episode and self.robot.description.get("resettable"):
                peer.episode = message["episode"]
                self.halt()
                self.robot.reset(message["seed"])
                self.send_frame(peer)
            elif kind == "bye":
                self.controller = None

    def greet(self, peer: Peer, rate_hz: float) -> None:
        if peer.version < 2 and self.robot.description["action"].get("gains") == "required":
            self.refuse(peer.address, "it requires gains, which need protocol version 2. Update Belay")
        elif peer.mode != "observe" and self.controller and now_ms() - self.controller.heard_ms < LEASE_MS:
            self.refuse(peer.address, "another controller is driving it", retry=True)
        elif peer.mode == "lockstep" and not self.robot.description.get("simulated"):
            self.refuse(peer.address, "hardware cannot run in lockstep")
        elif peer.mode == "lockstep" and rate_hz != self.rate_hz:
            self.refuse(peer.address, f"it steps at {self.rate_hz:g} Hz, not at {rate_hz:g} Hz")
        else:
            if peer.mode != "observe":
                self.controller = peer
            self.send(peer.address, "welcome", peer.version, **{"rateHz": self.rate_hz, **self.robot.description})
            self.send_frame(peer)

    def obey(self, peer: Peer, message: dict[str, Any]) -> None:
        if message["sequence"] <= peer.commands or message["episode"] != peer.episode:
            return
        peer.commands = message["sequence"]
        in_time = peer.mode == "lockstep" or 0 <= now_ms() - message["clockMs"] <= message["validMs"]
        if in_time and self.robot.apply(message["command"]) is not False:
            peer.applied_tick = message["tick"]
            self.expires_ms = now_ms() + message["validMs"]
        if peer.mode == "lockstep":
            self.advance()
            self.halt()

    def refuse(self, address: bytes, reason: str, retry: bool = False) -> None:
        """Always in version 1, which every Belay reads."""
        self.send(address, "refusal", 1, reason=reason, retry=retry)

    def send(self, address: bytes, kind: str, version: int, /, **fields: Any) -> None:
        text = json.dumps({"type": kind, "version": version, **fields}, allow_nan=kind == "frame")
        if kind == "frame":  # A range may be infinite. JSON has no word for that, but this number reads as it.
            text = text.replace("Infinity,", "1e999,").replace("Infinity]", "1e999]")
        self.socket.send_multipart([address, text.encode()])

    def send_frame(self, peer: Peer) -> None:
        state = self.robot.read()
        peer.frames += 1
        values = {signal["name"]: state.signals[signal["name"]] for signal in self.robot.description["signals"]}
        if peer.encoding == "json":
            signals = {
                name: base64.b64encode(value).decode() if isinstance(value, bytes) else list(map(not_nan, value))
                for name, value in values.items()
            }
            stamp = {"episode": peer.episode, "sequence": peer.frames, "clockMs": now_ms()}
            ends = {"terminated": state.terminated, "truncated": state.truncated}
            added = {"appliedTick": peer.applied_tick} if peer.version == 2 else {}
            fields = {**stamp, **ends, **added, "timeS": finite(state.time_s), "signals": signals}
            self.send(peer.address, "frame", peer.version, **fields)
            return
        flags = state.terminated | state.truncated << 1
        header = HEADER.pack(MAGIC, peer.version, FRAME, flags, peer.episode, peer.frames, now_ms(), state.time_s)
        if peer.version == 2:
            header += TICK.pack(peer.applied_tick)
        numbers = [number for value in values.values() if not isinstance(value, bytes) for number in value]
        images = [value for value in values.values() if isinstance(value, bytes)]
        body = struct.pack(f"<{len(numbers)}d", *numbers)
        self.socket.send_multipart([peer.address, b"".join([header, body, *images])])


@dataclass
class OnlyKey:
    """Tells pyzmq's authenticator to admit one public key."""

    key: bytes

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self.key


def is_local(endpoint: str) -> bool:
    try:
        host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
        return endpoint.startswith("ipc://") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--endpoint", default="tcp://127.0.0.1:5555", help="where to listen")
    parser.add_argument("--rate-hz", type=float, default=50, help="frames a second")
    parser.add_argument("--keys", type=Path, help="a folder with robot.key_secret and belay.key, from `belay keygen`")
    parser.add_argument("--insecure", action="store_true", help="listen beyond this host without keys")
    return parser


def serve(robot: Robot, options: argparse.Namespace) -> None:
    """Listens as the options of `arguments` say, until interrupted."""
    if not (is_local(options.endpoint) or options.keys or options.insecure):
        sys.exit(f"{options.endpoint} is not a loopback address: give --keys, or opt out with --insecure")
    if not 0 < options.rate_hz < math.inf:
        sys.exit("--rate-hz must be a positive number")
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    socket = context.socket(zmq.ROUTER)
    socket.maxmsgsize, socket.sndhwm, socket.linger, socket.ipv6 = MAX_MESSAGE_BYTES, 16, 0, "[" in options.endpoint
    gate = ThreadAuthenticator(context)
    try:
        if options.keys:
            gate.start()
            gate.configure_curve_callback("*", OnlyKey(load_certificate(options.keys / "belay.key")[0]))
            socket.curve_secretkey = load_certificate(options.keys / "robot.key_secret")[1] or b""
            socket.curve_server = True
        socket.bind(options.endpoint)
        print(f"listening on {options.endpoint}", file=sys.stderr)
        Link(robot, socket, options.rate_hz).run()
    except (OSError, zmq.ZMQError) as error:
        sys.exit(f"cannot serve {options.endpoint}: {error}")
    except KeyboardInterrupt:
        pass
    finally:
        gate.stop()
        socket.close()
