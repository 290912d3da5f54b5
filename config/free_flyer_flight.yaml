# For the simulator, with free_flyer.urdf as robot_description: the arm picks up 4 kg after 40 s.
# The hub's true inertia is not the URDF's, and each link is off by about 2%.
/**:
  ros__parameters:
    duration: 100.0
    speedup: 5.0
    rate: 50.0
    torque.scale: 0.03
    body.initial_rate: [0.0, 0.0, 0.0]
    gyro.sigma: 0.0005
    attitude.sigma: 0.001
    joints.sigma: 0.00002
    truth.tolerance: 0.02
    truth.root_inertia: [3.4, 0.15, -0.1, 2.7, 0.08, 3.9]
    payload.link: hand
    payload.time: 40.0
    payload.mass: 4.0
    payload.centre: [0.08, 0.02, -0.01]
    payload.inertia: [0.02, 0.03, 0.025]
