"""The linked body: one least-squares fit of all sensors, joined at the joints and standing on the floor."""
