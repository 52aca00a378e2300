"""`ssvep check`: test the rig before a subject sits down."""
