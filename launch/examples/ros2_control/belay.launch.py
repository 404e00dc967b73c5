"""Starts Belay as a ROS 2 node, disarmed: ros2 launch belay.launch.py [config:=FILE] [sim:=true]"""

# ROS 2 need not be installed where this file is type-checked, and there `launch` may name another folder.
# mypy: disable-error-code="import, attr-defined"

from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

ARGUMENTS = {
    "config": (str(Path(__file__).with_name("launch.yaml")), "Belay's launch file"),
    "belay": ("belay", "The belay command, if it is not on the PATH"),
    "out": ("runs", "Where the log goes"),
    "namespace": ("", "The namespace of the node and of its relative topics"),
    "use_sim_time": ("false", "Follow /clock"),
    "sim": ("false", "Also start the launch file's simulator in place of the robot"),
}


def belay(verb: str, *flags: Any, **options: Any) -> Any:
    return Node(
        executable=LaunchConfiguration("belay"),
        exec_name=f"belay_{verb}",
        arguments=[verb, LaunchConfiguration("config"), *flags],
        namespace=LaunchConfiguration("namespace"),
        parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time")}],
        output="screen",
        # No respawn: after a crash a person should look before the robot moves again.
        on_exit=Shutdown(),
        **options,
    )


def generate_launch_description() -> Any:
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in ARGUMENTS.items()
    ]
    return LaunchDescription(
        [
            *declared,
            belay("sim", condition=IfCondition(LaunchConfiguration("sim"))),
            # The longer timeout lets Belay ramp to the safe action and close its log after Ctrl-C.
            belay("run", "--out", LaunchConfiguration("out"), "--no-arm", sigterm_timeout="15"),
        ]
    )
