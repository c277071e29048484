# The error against the number of other labs' people whose motion is trained on.
name: Geneva walking, with archives
notes:
  - "Data: Grouvel et al. (2023) and Schreiber and Moissenet (2019), CC BY 4.0; Dixon et al. (2017), MIT."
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
training_sets: [combined]
networks: [mixer]
sweeps: {archive_subjects: [0, 8, 16]}
seeds: [0, 1]
split: {test: [P02, P05, P07]}
