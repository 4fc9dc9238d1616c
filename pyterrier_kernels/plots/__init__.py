"""Pictures of the methods. They need the ``plots`` extra."""
