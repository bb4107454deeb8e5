"""The overall rate: large losses, trend, on-level premium, off-balance and the indication."""
