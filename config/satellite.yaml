# For the estimator beside satellite_flight.yaml: the design's inertia, as a first guess.
/**:
  ros__parameters:
    inertia.initial: [40.0, 35.0, 25.0]
