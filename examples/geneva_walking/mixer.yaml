# The best recipe for a network on strides. A study that names none gets it; it is spelt out here to edit.
name: Geneva walking
notes:
  - "Data: Grouvel, Carcreff, Moissenet and Armand (2023), Scientific Data 10:180, CC BY 4.0."
  - The IMUs' clock was rebuilt by fitting one offset per trial to the marker clusters, and trials with an
    ambiguous fit were left out.
data:
  folder: ../../../shared/data/geneva-walking
  markers: "{subject}/{trial}.c3d"
  imus: "{subject}/{trial}_imu.csv"
inputs:
  sensors: [pelvis, thigh, shank, foot]  # of a stride's own leg; left strides are mirrored
outputs: [angles]
synthesis:
  ratio: 20
  fresh: true
  recipes:
    - speed: {sd: 0.15}
      time_warp: {sd: 0.1}
      style: {spread: 1}
      magnitude_warp: {sd: 0.1}
      gain: {sd: 0.15}
      placement: {poses: sensor, turn_sd_deg: [4, 8, 4], shift_sd_m: 0.015}
      soft_tissue: true
training_sets: [measured, synthetic, combined]
networks:
  - {kind: mixer, ensemble: 3}  # on strapdown inputs
split: {leave_one_out: true}
