"""Every sentence that the subject sees or hears."""
