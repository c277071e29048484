"""IMU recordings."""
