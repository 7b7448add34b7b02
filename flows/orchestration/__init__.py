"""Everything that touches Prefect. Importing the package first puts private, quiet defaults in the environment."""

import os

DEFAULTS = {
    # A home of its own, so that a profile for Prefect Cloud never receives supervisory data by accident.
    "PREFECT_HOME": os.path.expanduser(os.path.join("~", ".riskagg")),
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # The terminal has riskagg's own account; the full log goes to the API.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
}

for _name, _value in DEFAULTS.items():
    os.environ.setdefault(_name, _value)
