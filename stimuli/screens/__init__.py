"""Things to show frames on: the PsychoPy window, or a paced clock in its place."""
