"""The product beside its peers, on one server, with equal results checked."""
