# For the estimator beside free_flyer_flight.yaml. It hears the URDF on robot_description.
/**:
  ros__parameters:
    payload.link: hand
