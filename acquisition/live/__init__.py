"""Receive EEG while the amplifier runs, and cut it into epochs that are aligned to flicker onset.

An `Amplifier`, such as an LSL `Inlet`, delivers chunks of samples. The `Acquirer` buffers them,
places them in time and passes them to the recording, and an `Epoch` reads one trial's samples.
`health` judges the stream's timing, and `quality` its electrodes.
"""
