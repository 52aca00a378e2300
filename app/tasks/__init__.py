"""What to cue next and what was typed. Tasks know no clock, screen or amplifier."""
