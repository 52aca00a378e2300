"""Read and write EEG files.

`xdf_writer` records a session, and `xdf_loader` opens any XDF file. `epoch_file` and `mat_layouts`
read files that are already cut into trials. `continuous` reads other programs' continuous
recordings, and cuts them into trials. The other modules are checks that these readers share.
"""
