<?xml version="1.0" encoding="UTF-8"?>
<!--
Every choice of `opensim-synth synthesise`, at its default. Give an edited copy as its setup. A tag that is left out
or empty keeps its default, and the command's own options overrule the file. An SD is that of a normal draw, made
anew for each copy of each window.
-->
<Synthesis>
	<!-- Bodies or IMUs, separated by spaces. By default all IMUs of the placement file, or else of the model. -->
	<on></on>
	<!-- Coordinates, or patterns such as knee_*. By default the free angles that all the motions give. -->
	<labels></labels>
	<!-- Of each window. -->
	<copies>20</copies>
	<window_s>2</window_s>
	<!-- The share of a window that the next one repeats. -->
	<overlap>0</overlap>
	<rate_hz>100</rate_hz>
	<seed>0</seed>
	<!-- Smooths the motion before anything else, labels included. 0 is for motion without any noise. -->
	<lowpass_hz>6</lowpass_hz>

	<!-- Angles stay within the model's ranges. Translations, and angles in a closed loop, only change their pace. -->
	<motion>
		<apply>true</apply>
		<!-- Of the logarithm of the whole window's speed. -->
		<speed_sd>0.15</speed_sd>
		<!-- The same at each knot, so that the pace varies. -->
		<pace_sd>0.1</pace_sd>
		<!-- Of the logarithm of the factor that stretches each angle about its middle. -->
		<gain_sd>0.15</gain_sd>
		<!-- Of a constant added to each angle. -->
		<offset_sd_deg>5</offset_sd_deg>
		<!-- At each knot, of a smooth curve added to each angle. -->
		<wander_sd_deg>2.5</wander_sd_deg>
		<!-- The time between knots. -->
		<knot_s>0.4</knot_s>
		<!-- An angle with a narrower range gets less offset and wander, in proportion. -->
		<narrow_range_deg>100</narrow_range_deg>
	</motion>

	<!-- Around each sensor's usual pose. The body's long axis is found from its inertia. -->
	<placement>
		<apply>true</apply>
		<!-- Along each axis. -->
		<shift_sd_m>0.01</shift_sd_m>
		<!-- Along the body, and round it, as a strap slides. 360 puts a sensor on any side. -->
		<along_sd_m>0.025</along_sd_m>
		<around_sd_deg>12</around_sd_deg>
		<!-- About each axis. -->
		<turn_sd_deg>5</turn_sd_deg>
		<!-- The share of sensors whose axes point anywhere at all. -->
		<any_orientation_share>0</any_orientation_share>
	</placement>

	<soft_tissue>
		<apply>true</apply>
		<!-- The skin turns a sensor about each axis, for each radian of the joints above and below its body. -->
		<turn_sd_deg_per_rad>1.5</turn_sd_deg_per_rad>
	</soft_tissue>

	<!-- Blows at the tops of narrow pulses of acceleration, and ringing. Fitted to 13 walkers' real sensors. -->
	<impacts>
		<apply>true</apply>
		<!-- A blow's change of speed along its pulse, over the pulse's height. -->
		<impulse_s>0.0059</impulse_s>
		<!-- A pulse half as high as the highest near it gives a blow that is weaker by this power of a half. -->
		<selectivity>1.6</selectivity>
		<!-- The contact of a pulse this low lasts twice as long as a hard one's. -->
		<gentle_m_s2>2.5</gentle_m_s2>
		<!-- A higher pulse gives no stronger blow than one of this height. The walkers had none higher. -->
		<hardest_m_s2>13</hardest_m_s2>
		<!-- Shaking in any direction after a blow, over the pulse's height, and how soon it dies away. -->
		<rattle>5</rattle>
		<rattle_s>0.019</rattle_s>
		<!-- How much a blow turns the sensor: rad/s for each m/s². -->
		<twist_s_m>0.19</twist_s_m>
		<!-- How long a hard blow, and its turn, take to build up. -->
		<contact_s>0.0036</contact_s>
		<twist_contact_s>0.0052</twist_contact_s>
		<!-- The springs that the sensor sits on. -->
		<ring_hz>10</ring_hz>
		<damping>0.14</damping>
		<!-- How far the smooth movement swings it too: 1 is a mass on those springs. -->
		<wobble>1</wobble>
		<!-- Of the logarithms of each sensor's blows, contact times and frequencies. -->
		<size_sd>0.1</size_sd>
		<contact_sd>0.47</contact_sd>
		<ring_sd>0.35</ring_sd>
	</impacts>

	<sensor_errors>
		<apply>true</apply>
		<!-- In each sample. -->
		<acc_noise_sd_m_s2>0.02</acc_noise_sd_m_s2>
		<gyro_noise_sd_rad_s>0.002</gyro_noise_sd_rad_s>
		<!-- Constant in a window, for each axis. -->
		<acc_bias_sd_m_s2>0.05</acc_bias_sd_m_s2>
		<gyro_bias_sd_rad_s>0.008</gyro_bias_sd_rad_s>
		<scale_sd>0.007</scale_sd>
		<!-- Where the sensors saturate: 16 g and 2000°/s. -->
		<acc_range_m_s2>157</acc_range_m_s2>
		<gyro_range_rad_s>35</gyro_range_rad_s>
	</sensor_errors>

	<!-- For BVH and AMC files. -->
	<animations>
		<!-- By default a BVH file's own, and 120 for AMC. -->
		<frame_rate_hz></frame_rate_hz>
		<!-- x, y, z, -x, -y or -z. By default it is found from the body. -->
		<up_axis></up_axis>
		<!--
		The files' joints and the model's bodies whose names are not recognised, as in <thigh_r>Bone12</thigh_r>.
		The segments are pelvis, torso, and with _r or _l: thigh, shank, foot, upper_arm, forearm and hand.
		-->
		<joints></joints>
		<bodies></bodies>
	</animations>
</Synthesis>
