# The papers' three kinds of network on measured, synthetic and combined training.
name: Geneva walking, three networks and three training sets
notes:
  - "Data: Grouvel, Carcreff, Moissenet and Armand (2023), Scientific Data 10:180, CC BY 4.0."
  - The IMUs' clock was rebuilt by fitting one offset per trial to the marker clusters, and trials with an
    ambiguous fit were left out.
data:
  folder: ../../../shared/data/geneva-walking
  markers: "{subject}/{trial}.c3d"
  imus: "{subject}/{trial}_imu.csv"
inputs:
  calibrated: true  # false gives them raw strides, as in the papers, and ties them to one mounting
outputs: [angles]
training_sets: [measured, synthetic, combined]
networks: [bilstm, conv1d, mlp]
movements: {slow: "Slow*", comfortable: "Gait*", fast: "Fast*"}
split: {test: [P01, P04]}
