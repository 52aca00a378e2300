"""What frames are shown on: the PsychoPy `window`, or the clock in `headless` in its place.

The other modules serve the window. `picture` turns a scene into rectangles and images of text, and
`quads` draws those with OpenGL.
"""
