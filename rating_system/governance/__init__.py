"""Rate versions and who may change them: checks, approval, verification and erasure."""
