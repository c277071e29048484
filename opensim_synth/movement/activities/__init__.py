"""What a person is doing, from the posture and the path of the linked body."""
