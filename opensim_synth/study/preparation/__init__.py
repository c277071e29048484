"""From recordings to subjects: scaling, inverse kinematics, sensor placement and strides."""
