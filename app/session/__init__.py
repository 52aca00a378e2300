"""A live session: the rig, the decoder thread, and the loop that runs a task on them."""
