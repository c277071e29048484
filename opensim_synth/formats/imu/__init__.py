"""IMU recordings.

Times that repeat are evened out, and so are the bursts of WitMotion, MetaMotion and Shimmer. If over 40 % of
a plain table's times repeat, it needs `rate_hz`. Repeated rows are left out, and so are the zeros that Delsys
writes for lost samples. A gyroscope's unit must suit the accelerations, so one without a unit on a sensor
that hardly moves needs `gyro_unit`.

Among several files, other streams and `.sto` results are passed over. A column of dates lines up files whose
times each start at 0. Any one of OpenSense's tables brings in the others of its trial.
"""
