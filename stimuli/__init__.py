"""What the person sees: luminance codes, layout, the PsychoPy window and triggers."""
