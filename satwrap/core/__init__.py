"""The types that every layer shares: settings, the study, conventions, errors and messages."""
