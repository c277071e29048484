"""What physics alone tells of a leg: orientations, joint centres and angles, however the sensors sit."""
