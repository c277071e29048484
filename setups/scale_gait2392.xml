<?xml version="1.0" encoding="UTF-8" ?>
<OpenSimDocument Version="40600">
  <!-- Scales lower_limb.osim to one person and places its markers. It needs a static trial, for the medial markers.
       Paths are relative to this file. A shipped model or marker set is also found by its bare name. -->
  <ScaleTool name="gait2392">
    <!-- Mass (kg) and height (mm); -1 is unknown. A study's subject table overrides both. -->
    <mass>-1</mass>
    <height>-1</height>
    <GenericModelMaker>
      <model_file>../models/lower_limb.osim</model_file>
      <marker_set_file>../models/markers_gait2392.xml</marker_set_file>
    </GenericModelMaker>

    <!-- opensim_synth's own element. OpenSim ignores it, and its GUI leaves it out when saving.
         It finds joint centres and segment axes from the person's markers, and places all markers by them. -->
    <AnatomicalCalibration>
      <!-- The markers on each landmark: right, then left. -->
      <asis>R.ASIS L.ASIS</asis>
      <psis>V.Sacral</psis>
      <knee_lateral>R.Knee.Lat L.Knee.Lat</knee_lateral>
      <knee_medial>R.Knee.Med L.Knee.Med</knee_medial>
      <ankle_lateral>R.Ankle.Lat L.Ankle.Lat</ankle_lateral>
      <ankle_medial>R.Ankle.Med L.Ankle.Med</ankle_medial>
      <heel>R.Heel L.Heel</heel>
      <toe>R.Toe.Tip L.Toe.Tip</toe>
      <!-- Hip centres by regression on leg length (hara) or on the size of the pelvis (harrington). -->
      <hip_centre>hara</hip_centre>
      <!-- The knee's flexion axis. markers: through the medial marker, or in the plane of the thigh wand.
           functional: the axis that the knee is seen to bend about. combined: midway between those two.
           near_functional: midway, but within 4° of functional. Choose markers for lax or deformed knees. -->
      <knee_axis>near_functional</knee_axis>
      <!-- The tibia's sideways axis. knee: the knee's axis when standing, or in mid-stance without a static
           trial, so that tibial torsion counts as ankle rotation. ankle: the line through the malleoli. -->
      <shank_axis>knee</shank_axis>
      <!-- true: the sole is level when standing, or in mid-stance, unless the heel is seen to stay up.
           false: it runs from heel to toe marker. -->
      <foot_flat>true</foot_flat>
      <marker_diameter_m>0.014</marker_diameter_m>
    </AnatomicalCalibration>

    <ModelScaler>
      <apply>true</apply>
      <!-- Manual scales come last, so they override measurements. -->
      <scaling_order>measurements manualScale</scaling_order>
      <!-- Each body is scaled by the distance between markers on the person over that on the model.
           RHJC, RKJC and RAJC are the calibrated hip, knee and ankle centres.
           A body without a usable measurement is scaled by the first one. -->
      <MeasurementSet>
        <objects>
          <Measurement name="pelvis">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>RHJC LHJC</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="pelvis"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
          <Measurement name="thigh_r">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>RHJC RKJC</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="femur_r"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
          <Measurement name="shank_r">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>RKJC RAJC</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="tibia_r"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
          <Measurement name="foot_r">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>R.Heel R.Toe.Tip</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="calcn_r"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
          <Measurement name="thigh_l">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>LHJC LKJC</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="femur_l"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
          <Measurement name="shank_l">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>LKJC LAJC</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="tibia_l"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
          <Measurement name="foot_l">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>L.Heel L.Toe.Tip</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="calcn_l"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
          <Measurement name="torso">
            <apply>true</apply>
            <MarkerPairSet><objects>
              <MarkerPair><markers>RHJC R.Acromium</markers></MarkerPair>
              <MarkerPair><markers>LHJC L.Acromium</markers></MarkerPair>
            </objects></MarkerPairSet>
            <BodyScaleSet><objects><BodyScale name="torso"><axes>X Y Z</axes></BodyScale></objects></BodyScaleSet>
          </Measurement>
        </objects>
      </MeasurementSet>
      <!-- To set a factor yourself, change it here and set apply to true. -->
      <ScaleSet>
        <objects>
          <Scale><scales>1 1 1</scales><segment>torso</segment><apply>false</apply></Scale>
        </objects>
      </ScaleSet>
      <!-- The static trial, unless a study or script gives it, and the part of it to use (s). -->
      <marker_file>Unassigned</marker_file>
      <time_range>-1e6 1e6</time_range>
      <!-- true: each segment keeps its share of the body's mass. -->
      <preserve_mass_distribution>true</preserve_mass_distribution>
    </ModelScaler>

    <!-- OpenSim's marker placement is not needed after AnatomicalCalibration. -->
    <MarkerPlacer>
      <apply>false</apply>
    </MarkerPlacer>
  </ScaleTool>
</OpenSimDocument>
