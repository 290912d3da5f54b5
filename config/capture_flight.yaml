# For the simulator: a vehicle with an accelerometer and a known force, which captures a payload of
# 40 kg after 100 s. Give the estimator capture.yaml, and it finds all ten inertial parameters.
/**:
  ros__parameters:
    duration: 200.0
    force.profile: full
    torque.about: origin
    imu.position: [0.4, 0.3, -0.5]
    accelerometer.enabled: true
    accelerometer.bias: [0.02, -0.01, 0.03]
    truth.mass: 200.0
    truth.centre_of_mass: [0.02, -0.01, 0.05]
    change.time: 100.0
    change.mass: 240.0
    change.centre_of_mass: [0.17, 0.04, 0.05]
    change.inertia: [104.0, -9.0, 0.0, 108.0, 0.0, 101.0]
