"""`ssvep start`: guide a newcomer from finding the amplifier to writing, in one window.

`guide` sets the order of the steps. They are `amplifier_search`, `electrode_check` and `runs`,
which talk to the subject through `dialogue`. `saved_config` keeps the answers for next time.
"""
