"""The one exception that a user is meant to see."""


class HerdingError(Exception):
    """Bad input, or a run that cannot go on. The message names the cause and the cure."""

    def _render_traceback_(self) -> list[str]:
        """All that IPython and notebooks show of it."""
        return [f"HerdingError: {self}"]
