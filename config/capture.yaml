# For the estimator beside capture_flight.yaml: where the IMU is, and how the wrench is stated.
/**:
  ros__parameters:
    imu.position: [0.4, 0.3, -0.5]
    torque.about: origin
