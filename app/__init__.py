"""The application that joins stimuli, acquisition and decoding."""
