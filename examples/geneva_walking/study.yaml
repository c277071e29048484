# The best recipe that we know. `init` recommends it too.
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
  sensors: [pelvis, thigh, shank, foot]  # tested with these; the estimator takes any subset of them
outputs: [angles]
training_sets: [measured, combined]  # add `synthetic` for a third
networks: [fusion]
movements: {slow: "Slow*", comfortable: "Gait*", fast: "Fast*"}
split: {leave_one_out: true}
which_sensors: true
# how_many_people: true  # trains every set again, on fewer people
