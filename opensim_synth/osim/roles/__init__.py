"""What each marker of any lab is: a landmark, a tracker of a segment, or no marker. Needs no OpenSim."""
