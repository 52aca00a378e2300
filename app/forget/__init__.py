"""Find all that a data folder holds about one subject, and remove it, for `ssvep forget`.

`inventory` looks and changes nothing. `borrowed` recognises the subject's EEG in other subjects'
runs. `removal` removes what the inventory lists.
"""
