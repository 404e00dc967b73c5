/** Tests and the benchmark command robots. A domain of their own, on this host only, keeps them from any real one. */
export function keepOnLoopback() {
  Object.assign(process.env, {
    ROS_DOMAIN_ID: '87',
    ROS_LOCALHOST_ONLY: '1',
    ROS_AUTOMATIC_DISCOVERY_RANGE: 'LOCALHOST',
  });
}
