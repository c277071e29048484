<?xml version="1.0" encoding="UTF-8"?>
<!--
The options of "opensim-synth predict", which runs this file when it is given as its setup. Flags overrule it.
Paths start from this file. A tag that is empty or left out has its default.
-->
<PredictSetup version="1">
	<!-- general, which ships with the toolkit, or the folder of an estimator that a study saved. -->
	<estimator>general</estimator>

	<!-- THE RECORDING -->

	<!-- A file, or a folder with a file for each sensor. If out is a folder, this may hold many recordings.
	     Here and in pose and mounting_from, several paths are written <file>a.csv</file><file>b.csv</file>. -->
	<imu></imu>
	<!-- OpenSense's mappings XML. It names the sensors, and picks its own trial from a folder of several. -->
	<mappings></mappings>
	<!-- New names for sensors whose own do not tell their place: <sensor name="00B42D4B">pelvis</sensor>. -->
	<sensors></sensors>
	<!-- The start and end (s) of what is written, on the recording's clock. The estimate draws on all of it. -->
	<time_range_s></time_range_s>

	<!-- THE PERSON -->

	<!-- Sets the segments' lengths, and scales a generic model. Leave it out for a model that is scaled. -->
	<height_m></height_m>
	<!-- Gives forces in newtons, and the files for OpenSim's inverse dynamics. -->
	<mass_kg></mass_kg>
	<!-- An .osim file, in whose coordinates the motion is written. -->
	<model></model>

	<!-- THE ZEROS OF THE ANGLES -->

	<!-- A recording of a still pose, with the sensors where they are in the trial. For many recordings, a name
	     without a folder, such as static.csv, is each visit's own. -->
	<pose></pose>
	<!-- The start and end (s) of the pose: in that recording, or without one in the trial itself. -->
	<pose_range_s></pose_range_s>
	<!-- true takes only the stillness with which that recording starts, as OpenSense takes its first frame. -->
	<pose_at_start>false</pose_at_start>
	<!-- The joints' angles in the pose, where they are not 0: <angle name="knee_flexion_r">12</angle>. -->
	<pose_angles_deg></pose_angles_deg>
	<!-- A sensor's axes that point forwards and up in standing: <sensor name="thigh_r">z,-x</sensor>.
	     Those of the others are found from the movement. -->
	<mounting></mounting>
	<!-- A recording with some steps, in which to find the mounting instead. -->
	<mounting_from></mounting_from>
	<!-- true takes the recordings in one folder as a visit, in which those without steps get the others' mounting. -->
	<share_mounting>true</share_mounting>

	<!-- THE ESTIMATE -->

	<!-- true estimates even where a sensor looks swapped, turned or faulty. -->
	<trust_sensors>false</trust_sensors>
	<!-- true gives the network's moments and forces outside walking and running too. -->
	<all_kinetics>false</all_kinetics>
	<!-- Adds intervals for this share of true values: 0.5, 0.8, 0.9, 0.95 or 0.99. -->
	<interval></interval>

	<!-- THE RESULTS -->

	<!-- A .mot, .sto or .csv file. For many recordings, a folder: end its name with a slash. -->
	<out></out>
	<!-- Of the estimates in a folder: csv, mot or sto. By default csv, or mot on a model. -->
	<format></format>
	<!-- What a .mot holds where there is no estimate: neutral, which OpenSim can play, or nan. -->
	<unknown>neutral</unknown>
	<!-- Further files. For a folder, give the endings of their names, such as strides.csv. -->
	<!-- A .csv with a row for each stride. -->
	<strides></strides>
	<!-- A .csv with the stretches of walking, stairs, sitting and so on. -->
	<activities></activities>
	<!-- A .csv with a row for each rise from a chair, squat, jump and so on. -->
	<repetitions></repetitions>
	<!-- An .html page with the figures of gait, its mean curves, the turns and the repetitions. -->
	<report></report>
	<!-- A .png, .svg or .pdf of the estimates. -->
	<plot></plot>
	<!-- What it shows, such as knee forces, or all. By default the flexions. -->
	<plot_outputs></plot_outputs>
	<!-- An .sto of the sensors' orientations, which OpenSense reads. -->
	<orientations></orientations>
	<!-- How many of a folder's recordings are estimated at a time. By default one for each core. -->
	<jobs></jobs>

	<!-- WHAT A FILE LEAVES UNSAID OR GETS WRONG. Most need none of these. -->

	<!-- Samples per second, for a file with neither times nor a rate. -->
	<rate_hz></rate_hz>
	<!-- s, ms, us or ns. This and the next two overrule the file. -->
	<time_unit></time_unit>
	<!-- m/s^2, g, mg or mm/s^2. -->
	<acc_unit></acc_unit>
	<!-- rad/s or deg/s. -->
	<gyro_unit></gyro_unit>
	<!-- The file's column for each of ours, with * for x, y and z: <column name="pelvis_gyro_*">Rate *</column>. -->
	<columns></columns>
	<!-- true takes accelerations that have had gravity removed as they are. -->
	<free_acceleration>false</free_acceleration>
	<!-- true reverses the accelerations of a device that reads 1 g downwards at rest. -->
	<negate_acc>false</negate_acc>
	<!-- true reads a sensor that lacks its gyroscope or accelerometer, and leaves those channels empty. -->
	<allow_missing>false</allow_missing>
	<!-- true computes missing signals from recorded orientations even with allow_missing. Without that, they
	     always are. -->
	<from_orientation>false</from_orientation>
	<!-- For orientations alone, the axis of their world that points up: y for OpenSim's own.
	     By default z, as for Xsens and APDM. -->
	<orientation_up></orientation_up>
</PredictSetup>
