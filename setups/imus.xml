<?xml version="1.0" encoding="UTF-8"?>
<!--
Where the sensors sit on lower_limb.osim. Copy this file, then add, remove or move sensors.

name                     As in the IMU files: thigh_r for a column "thigh_r_acc_x".
body                     The model's body that carries the sensor.
position_m               In the body's frame: x forward, y up, z right. The origin is the proximal joint
                         centre (foot: ankle; pelvis: midway between the hips).
orientation_deg          Turns the body's axes into the sensor's: about x, the new y, the new z, as in OpenSim.
mass_center_distance_m   From the body's origin to its mass centre, in the model that position_m was measured
                         on. The position grows with that distance when the model is scaled. Remove the
                         line to use position_m as it is.

On a model with other origins, such as gait2392, a sensor with the mass_center_distance_m given here keeps its
place from the joint centre, in proportion to that model's leg.

To place a sensor by markers that are fixed to it, see imus_clusters.xml.
-->
<IMUPlacement>
	<!-- How far a fit to measured signals may move a sensor. An IMU can have limits of its own. -->
	<!-- Along each axis of the body, as in Mundt et al. (2020). -->
	<max_shift_m>0.05</max_shift_m>
	<!-- 180 allows any mounting. Lower it only if the orientations below are those of the real sensors. -->
	<max_turn_deg>180</max_turn_deg>
	<!-- Against the markers' clock, either way. -->
	<max_lag_s>0.05</max_lag_s>

	<!-- On the sacrum. -->
	<IMU name="pelvis">
		<body>pelvis</body>
		<position_m>-0.14 0.07 0</position_m>
		<orientation_deg>0 0 0</orientation_deg>
		<mass_center_distance_m>0.0566</mass_center_distance_m>
	</IMU>

	<!-- On the outside of the right thigh, half way down. -->
	<IMU name="thigh_r">
		<body>femur_r</body>
		<position_m>0 -0.22 0.075</position_m>
		<orientation_deg>0 0 0</orientation_deg>
		<mass_center_distance_m>0.1729</mass_center_distance_m>
	</IMU>

	<!-- On the right shin. -->
	<IMU name="shank_r">
		<body>tibia_r</body>
		<position_m>0.04 -0.2 0</position_m>
		<orientation_deg>0 0 0</orientation_deg>
		<mass_center_distance_m>0.1935</mass_center_distance_m>
	</IMU>

	<!-- On top of the right foot. -->
	<IMU name="foot_r">
		<body>calcn_r</body>
		<position_m>0.075 -0.01 0.015</position_m>
		<orientation_deg>0 0 0</orientation_deg>
		<mass_center_distance_m>0.0686</mass_center_distance_m>
	</IMU>

	<!-- On the outside of the left thigh, half way down. -->
	<IMU name="thigh_l">
		<body>femur_l</body>
		<position_m>0 -0.22 -0.075</position_m>
		<orientation_deg>0 0 0</orientation_deg>
		<mass_center_distance_m>0.1729</mass_center_distance_m>
	</IMU>

	<!-- On the left shin. -->
	<IMU name="shank_l">
		<body>tibia_l</body>
		<position_m>0.04 -0.2 0</position_m>
		<orientation_deg>0 0 0</orientation_deg>
		<mass_center_distance_m>0.1935</mass_center_distance_m>
	</IMU>

	<!-- On top of the left foot. -->
	<IMU name="foot_l">
		<body>calcn_l</body>
		<position_m>0.075 -0.01 -0.015</position_m>
		<orientation_deg>0 0 0</orientation_deg>
		<mass_center_distance_m>0.0686</mass_center_distance_m>
	</IMU>
</IMUPlacement>
