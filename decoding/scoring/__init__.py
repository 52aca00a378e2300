"""What all scorers share: their protocol, and the cross-validation that makes their log odds true.

A scorer is a fitted decoder as a `Selector` sees it. `decoding.auto` implements one, and
`decoding.selection.standardised` makes one of any other decoder.
"""
