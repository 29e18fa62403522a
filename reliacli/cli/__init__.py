"""The relia command: parse options, call api, call output."""
