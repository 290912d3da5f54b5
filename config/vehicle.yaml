# A starting point for your own vehicle. Nothing is required: uncomment what applies.
/**:
  ros__parameters:
    frame_id: base_link

    # What the design says. Or leave it out, or load a trained prior beside this file.
    # inertia.initial: [42.0, 35.0, 24.0]
    # inertia.initial_sigma: 0.2
    # body.mass: 180.0
    # body.mass_sigma: 5.0
    # body.centre_of_mass: [0.0, 0.0, 0.05]
    # body.centre_of_mass_sigma: 0.02
    # robot_description: ~/vehicle.urdf

    # The sensors, where tf and the URDF do not say.
    # gyro.mounting_rpy: [0.0, 0.0, 1.5708]
    # imu.position: [0.1, 0.05, -0.08]
    # attitude.from_imu: true
    # attitude.latency: 0.2
    # input.horizon: 0.5

    # The actuators.
    # wheels.names: [wheel_x, wheel_y, wheel_z]
    # wheels.axes: [1.0, 0.0, 0.0,  0.0, 1.0, 0.0,  0.0, 0.0, 1.0]
    # wheels.inertias: [0.012]
    # actuators.positions: [0.0, 0.5, 0.0,  0.0, -0.5, 0.0]
    # actuators.directions: [1.0, 0.0, 0.0]
    # actuators.curve: [0.0, 22.0]
    # torque.about: origin
    # torque.scale_sigma: 0.02

    # Resume after a restart.
    # state.file: ~/.ros/inertia.state
