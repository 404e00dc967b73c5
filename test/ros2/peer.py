"""An rclpy node that does what the JSON lines on its standard input say, and answers each with a JSON line."""

# ROS 2 need not be installed where this file is type-checked.
# mypy: disable-error-code="import"

import ctypes
import json
import os
import select
import sys
import time
from typing import Any

import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosidl_runtime_py import message_to_ordereddict, set_message_fields
from rosidl_runtime_py.utilities import get_message, get_service

rclpy.init()
node = rclpy.create_node(sys.argv[1], namespace=sys.argv[2])
publishers: dict[str, Any] = {}
sources: dict[str, Any] = {}
heard: dict[str, Any] = {}
recorded: dict[str, list[Any]] = {}


def qos(reliable: bool) -> Any:
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=1, reliability=reliability)


def publisher(topic: str, type: str) -> Any:
    """Best effort, as a sensor's is. Whatever fed the topic before is stopped."""
    silence(topic)
    if topic not in publishers:
        publishers[topic] = node.create_publisher(get_message(type), topic, qos(False))
    return publishers[topic]


def silence(topic: str) -> None:
    """The publisher stays, as that of a driver that hangs would."""
    source = sources.pop(topic, None)
    if source and not node.destroy_timer(source):
        node.destroy_subscription(source)


def publish(topic: str, type: str, fields: dict[str, Any], stamp_s: int | None = None) -> None:
    """With `stamp_s` the header is stamped by a clock that starts there."""
    message, out = get_message(type)(), publisher(topic, type)
    set_message_fields(message, fields)
    start_ns = time.monotonic_ns()

    def send() -> None:
        if stamp_s is not None:
            elapsed_s, message.header.stamp.nanosec = divmod(time.monotonic_ns() - start_ns, 10**9)
            message.header.stamp.sec = stamp_s + elapsed_s
        out.publish(message)

    sources[topic] = node.create_timer(0.05, send)


def clock(start_s: int, speed: float) -> None:
    """Simulated time, at `speed` times real time."""
    message, out = get_message("rosgraph_msgs/msg/Clock")(), publisher("/clock", "rosgraph_msgs/msg/Clock")
    message.clock.sec = start_s

    def advance() -> None:
        carry, message.clock.nanosec = divmod(message.clock.nanosec + round(speed * 0.05e9), 10**9)
        message.clock.sec += carry
        out.publish(message)

    sources["/clock"] = node.create_timer(0.05, advance)


def relay(topic: str, type: str, origin: str) -> None:
    out = publisher(topic, type)
    sources[topic] = node.create_subscription(get_message(type), origin, out.publish, qos(False), raw=True)


def listen(topic: str, type: str, reliable: bool = False) -> None:
    node.create_subscription(get_message(type), topic, lambda message: heard.update({topic: message}), qos(reliable))


def record(topic: str, type: str) -> None:
    recorded[topic] = []
    node.create_subscription(get_message(type), topic, recorded[topic].append, 1000)


def count(topic: str) -> int:
    return len(recorded[topic])


def recording(topic: str) -> list[Any]:
    return [message_to_ordereddict(message) for message in recorded[topic]]


def deafen(topic: str) -> None:
    for subscription in [each for each in node.subscriptions if each.topic == topic]:
        node.destroy_subscription(subscription)


def forget(topic: str) -> None:
    heard.pop(topic, None)


def last(topic: str) -> Any:
    return message_to_ordereddict(heard[topic]) if topic in heard else None


def as_struct(message: Any) -> ctypes.Structure:
    """A message of numbers as a C struct, which ctypes lays out as the compiler does."""
    members: list[tuple[str, Any, Any]] = []
    for name, declared in message.get_fields_and_field_types().items():
        base, _, length = declared.rstrip("]").partition("[")
        value = getattr(message, name)
        items = [as_struct(each) if "/" in base else each for each in (value if length else [value])]
        kind = items[0].__class__ if "/" in base else getattr(ctypes, f"c_{base}")
        if "/" in base:
            items = [kind.from_buffer_copy(each) for each in items]
        members.append((name, kind * len(items), (kind * len(items))(*items)))
    struct = type("Struct", (ctypes.Structure,), {"_fields_": [(name, kind) for name, kind, _ in members]})
    result: ctypes.Structure = struct(*(value for _, _, value in members))
    return result


def last_with_struct(topic: str) -> Any:
    return {"message": last(topic), "struct": bytes(as_struct(heard[topic])).hex()}


def call(service: str, type: str, fields: dict[str, Any]) -> Any:
    client, request = node.create_client(get_service(type), service), get_service(type).Request()
    set_message_fields(request, fields)
    for _ in range(2000):
        if client.service_is_ready():
            future = client.call_async(request)
            rclpy.spin_until_future_complete(node, future, timeout_sec=20)
            return message_to_ordereddict(future.result())
        rclpy.spin_once(node, timeout_sec=0.01)
    return None


def declare(name: str, value: Any) -> None:
    node.declare_parameter(name, value)


def services() -> list[str]:
    return [name for name, _ in node.get_service_names_and_types()]


while True:
    rclpy.spin_once(node, timeout_sec=0.02)
    if select.select([0], [], [], 0)[0]:
        # Requests come one at a time, and each fits in one write to the pipe.
        line = os.read(0, 4096)
        if not line:
            break
        # NaN is not JSON. It is "nan" in a request, and null in an answer.
        verb, *arguments = json.loads(line.replace(b'"nan"', b"NaN"))
        answer = json.loads(json.dumps(globals()[verb](*arguments)), parse_constant=lambda _: None)
        print(json.dumps(answer), flush=True)
