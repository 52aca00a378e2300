"""The scoring step of the `auto` decoder: experts, which each give log likelihood ratios.

`matched_filter.py` scores phase-locked trials against templates. `window_lines.py` and
`learnt_lines.py` score the power at each target's spectral lines, which `lines.py` describes, and
need no phase. `phase_prior.py` adds the phase at which most subjects respond. `alpha.py` discounts
the evidence that the alpha rhythm could explain.
"""
