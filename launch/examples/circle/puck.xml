<mujoco model="puck">
  <!-- A 2 kg puck that glides on a table, pushed by a thruster along each axis: 12 m/s^2 at rest, 3 m/s at most. -->
  <option timestep="0.02" integrator="RK4">
    <flag contact="disable"/>
  </option>
  <worldbody>
    <geom name="table" type="plane" size="4 4 0.1" rgba="0.9 0.9 0.9 1"/>
    <site name="circle" type="cylinder" size="1.5 0.001" rgba="0.3 0.7 0.4 0.3"/>
    <site name="corridor" type="box" size="1.1 4 0.002" rgba="0.3 0.4 0.8 0.2"/>
    <body name="puck" pos="0 0 0.03">
      <joint name="x" type="slide" axis="1 0 0" damping="8"/>
      <joint name="y" type="slide" axis="0 1 0" damping="8"/>
      <geom type="cylinder" size="0.1 0.03" mass="2" rgba="0.9 0.5 0.1 1"/>
    </body>
  </worldbody>
  <actuator>
    <motor joint="x" gear="24" ctrlrange="-1 1"/>
    <motor joint="y" gear="24" ctrlrange="-1 1"/>
  </actuator>
</mujoco>
