# What a lab's own few subjects add to the estimator that ships. It has not seen P01 and P04.
name: Geneva walking, starting from general
notes:
  - "Data: Grouvel, Carcreff, Moissenet and Armand (2023), Scientific Data 10:180, CC BY 4.0."
data:
  folder: ../../../shared/data/geneva-walking
  markers: "{subject}/{trial}.c3d"
  imus: "{subject}/{trial}_imu.csv"
outputs: [angles, moments, forces]
training_sets: [combined]
networks:
  - {name: tuned, start_from: general, training: {steps: 1500}}
split: {test: [P01, P04]}
final_estimators: false
