"""The application that joins stimuli, acquisition and decoding."""

RELEASE = "0.4.0"
