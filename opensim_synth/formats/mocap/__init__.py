"""Markers, ground forces and coordinates.

What a marker file leaves open, or gets wrong, is settled so:

- The declared unit must put the pelvis 0.25 to 1.6 m from the feet or, without such markers, give a spread of
  2 cm to 8 m. If none is declared, the one that fits is taken. Without markers, the plates' size settles it.
- Up is from the feet to the pelvis; else the plates' normal; else the axis along which the markers stand on a
  floor; else the format's custom, with a warning.
- Rounded TRC times give way to the exact rate; uneven ones stand.
- Rigid bodies keep their prefix where names collide; any other repeated name gets `_2`. Labels cut to four
  letters give way to their descriptions.
- A C3D header that miscounts frames or analog values gives way to the parameters and the file's size.
- Without `inDegrees`, a motion's angles beyond a full turn in radians are degrees, and smaller ones are
  refused. `inDegrees=no` is refused if a limb's joint passes a full turn, and `yes` if hips and knees step
  within 3.1°.
"""
