"""Where free selection's text goes besides the window: to a voice, and into other programs."""
