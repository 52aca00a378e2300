"""One reader for each family of file formats. Each returns a `Recording`.

`formats.read_recording` chooses among `csv_recording`, `xdf_recording` and `mne_formats`, and adds
the events of a BIDS table with `events_table`. The other modules are parts of those readers.
"""
