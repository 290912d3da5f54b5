# An example design: what is uncertain of the vehicle in design.urdf. This is no parameter file.
#   boosted-ukf train tug.yaml -p design.file:=config/design.yaml
format_version: 1
urdf: design.urdf
links:
  base_link: {mass_sigma: 0.005, inertia_sigma: 0.015, product_sigma: 0.005, position_sigma: 0.002}
  fuel: {mass_range: [0, 45], position_sigma: 0.004}
  inner_panel: {mass_sigma: 0.01}
  outer_panel: {mass_sigma: 0.01}
  lander: {present: 0.6, mass_sigma: 0.02, position_sigma: 0.005}
joints:
  wing: {positions: {deployed: 0.0, jammed: 0.9, stowed: 1.5708}, odds: [0.68, 0.02, 0.3]}
  boom: {positions: {retracted: 0.0, extended: 1.6}}
