"""Work out which target each of a caller's labels stands for, and order the scores to match.

`matching` reads the labels, `evidence` asks the EEG where they could be read in several ways, and
`scores` arranges a decoder's scores as scikit-learn expects them.
"""
