"""The mathematics: frames in, frozen dataclasses out; no SQL and no I/O."""
