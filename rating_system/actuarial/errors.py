"""How the mathematics refuses."""


class MethodError(ValueError):
    """The data or the specification cannot support the method. The message is for users."""
