"""What every layer shares: settings, the study, conventions, errors and wording."""
