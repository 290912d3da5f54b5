<?xml version="1.0"?>
<!-- A made-up lunar tug of some 150 kg, for design.yaml. -->
<robot name="tug">
  <link name="base_link">
    <inertial>
      <origin xyz="0.02 -0.01 0.05"/>
      <mass value="85"/>
      <inertia ixx="11.5" ixy="0.2" ixz="-0.3" iyy="9.8" iyz="0.1" izz="7.6"/>
    </inertial>
  </link>

  <link name="fuel">
    <inertial>
      <mass value="40"/>
      <inertia ixx="0.8" ixy="0" ixz="0" iyy="0.8" iyz="0" izz="0.8"/>
    </inertial>
  </link>
  <joint name="tank_mount" type="fixed">
    <parent link="base_link"/>
    <child link="fuel"/>
    <origin xyz="0.12 0 -0.55"/>
  </joint>

  <!-- The outer panel folds back onto the inner one as the wing is stowed. -->
  <link name="inner_panel">
    <inertial>
      <origin xyz="0 0.45 0"/>
      <mass value="2.4"/>
      <inertia ixx="0.162" ixy="0" ixz="0" iyy="0.098" iyz="0" izz="0.26"/>
    </inertial>
  </link>
  <joint name="wing" type="revolute">
    <parent link="base_link"/>
    <child link="inner_panel"/>
    <origin xyz="0 0.42 0.4"/>
    <axis xyz="-1 0 0"/>
    <limit lower="0" upper="1.5708" effort="2" velocity="0.5"/>
  </joint>
  <link name="outer_panel">
    <inertial>
      <origin xyz="0 0.45 0"/>
      <mass value="2.2"/>
      <inertia ixx="0.1485" ixy="0" ixz="0" iyy="0.0898" iyz="0" izz="0.2383"/>
    </inertial>
  </link>
  <joint name="wing_fold" type="revolute">
    <parent link="inner_panel"/>
    <child link="outer_panel"/>
    <origin xyz="0 0.9 0.02"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="3.1416" effort="2" velocity="1"/>
    <mimic joint="wing" multiplier="2"/>
  </joint>

  <link name="magnetometer">
    <inertial>
      <mass value="1.1"/>
      <inertia ixx="0.002" ixy="0" ixz="0" iyy="0.002" iyz="0" izz="0.002"/>
    </inertial>
  </link>
  <joint name="boom" type="prismatic">
    <parent link="base_link"/>
    <child link="magnetometer"/>
    <origin xyz="-0.4 -0.2 0.3" rpy="0 0.3 3.6"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="1.6" effort="20" velocity="0.05"/>
  </joint>

  <link name="lander">
    <inertial>
      <origin xyz="0 0 0.2" rpy="0 0 0.5"/>
      <mass value="22"/>
      <inertia ixx="0.7" ixy="0" ixz="0" iyy="0.55" iyz="0" izz="0.6"/>
    </inertial>
  </link>
  <joint name="lander_clamp" type="fixed">
    <parent link="base_link"/>
    <child link="lander"/>
    <origin xyz="0.45 -0.15 0" rpy="0 1.5708 0"/>
  </joint>
</robot>
