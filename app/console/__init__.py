"""`--console`: a page on which an operator follows a session, served by a process of its own."""
