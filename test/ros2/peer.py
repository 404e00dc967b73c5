"""An rclpy node that does what the JSON lines on its standard input say, and answers each with a JSON line."""

# ROS 2 need not be installed where this file is type-checked.
# mypy: disable-error-code="import"

import json
import os
import select
import sys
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


def publish(topic: str, type: str, fields: dict[str, Any]) -> None:
    message, out = get_message(type)(), publisher(topic, type)
    set_message_fields(message, fields)
    sources[topic] = node.create_timer(0.05, lambda: out.publish(message))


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


def deafen(topic: str) -> None:
    for subscription in [each for each in node.subscriptions if each.topic == topic]:
        node.destroy_subscription(subscription)


def forget(topic: str) -> None:
    heard.pop(topic, None)


def last(topic: str) -> Any:
    return message_to_ordereddict(heard[topic]) if topic in heard else None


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
        verb, *arguments = json.loads(line)
        print(json.dumps(globals()[verb](*arguments)), flush=True)
