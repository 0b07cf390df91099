"""What each command that uses the database does first."""

from app.monitoring.logs import configure_logging
from app.settings import Settings, read_settings


def start_up() -> Settings:
    """Read the settings and set up logging."""
    settings = read_settings()
    configure_logging(settings)
    return settings
