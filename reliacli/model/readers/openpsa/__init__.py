"""Read a fault tree in the Open-PSA Model Exchange Format. Nothing but a remark is skipped in silence."""
