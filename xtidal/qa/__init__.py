"""Quality assurance of current measurements."""
