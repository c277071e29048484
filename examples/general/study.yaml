# The estimator `general`, which ships in models/general. Its card there says how to train it again.
name: The general estimator
notes:
  - "Geneva: Grouvel, Carcreff, Moissenet and Armand (2023), Scientific Data 10:180, CC BY 4.0. Its IMUs' clock
    was rebuilt by fitting one offset per trial to the marker clusters."
  - "Schreiber and Moissenet (2019), Scientific Data 6:111, CC BY 4.0."
  - "Dixon et al. (2017), the sample study of biomechZoo, MIT."
  - "Fukuchi, Fukuchi and Duarte (2017), PeerJ 5:e3298, CC BY 4.0."
  - "Vakanski et al. (2018), Data 3(1):2, PDDL 1.0. Its markers' and exercises' names are model-labelled."
data:
  folder: ../../../shared/data/geneva-walking
  markers: "{subject}/{trial}.c3d"
  imus: "{subject}/{trial}_imu.csv"
archives:
  - name: schreiber
    data:
      folder: ../../../shared/data/schreiber-walking
      markers: "{subject}/{subject}_{trial}.c3d"
      static: "{subject}/*_ST.c3d"
  - name: dixon
    data:
      folder: ../../../shared/data/dixon-turning
      markers: "{subject}/{session}/{trial}.c3d"
      static: "{subject}/Static/*.c3d"
  - name: fukuchi
    data:
      folder: ../../../shared/data/fukuchi-running
      markers: "{subject}/{subject}{trial}.c3d"
      static: "{subject}/*static.c3d"
    mocap: {lowpass_hz: 12}
  - name: more runners
    data:
      folder: ../../../shared/data/fukuchi-more-runners
      markers: "{subject}/{subject}{trial}.trc"
      static: "{subject}/*static.c3d"
    mocap: {lowpass_hz: 12}
  - name: uiprmd
    data:
      folder: ../../../shared/data/uiprmd-exercises
      markers: "{subject}/{trial}.trc"
inputs: {undo_lags: false}  # expect nothing of Geneva's make of sensor
ordinary_share: 0  # it is for patients too, so no zero is drawn towards the usual
outputs: [angles, moments, forces]
synthesis:
  clips: {ratio: 20, own_mounting_share: 0.15, deviation_share: 0, posture_share: 0.62, generated_share: 0.25}
training_sets: [combined]
networks:
  - {kind: fusion, units: [96, 96, 96, 96, 96, 96], ensemble: 1}
training: {steps: 36000, learning_rate: 0.008, weight_decay: 0.03}
split: {test: [P01, P04]}
