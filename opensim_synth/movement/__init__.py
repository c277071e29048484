"""What a gait lab reads from estimates: strides, the pelvis' path and the gait page."""
