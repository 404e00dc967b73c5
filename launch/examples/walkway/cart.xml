<!-- A 20 kg cart in a straight aisle. Its full force of 60 N gives it a top speed of 3 m/s. -->
<mujoco model="cart">
  <option timestep="0.05" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="cart" pos="0 0 0.15">
      <joint name="aisle" type="slide" axis="1 0 0" damping="20"/>
      <geom type="box" size="0.3 0.2 0.15" mass="20"/>
    </body>
  </worldbody>
  <actuator><motor joint="aisle" gear="60" ctrlrange="-1 1"/></actuator>
  <keyframe><key name="start" qpos="-4"/></keyframe>
</mujoco>
