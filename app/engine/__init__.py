"""The real-time machinery: the rig, the decoder thread, and the loop that runs a task."""
