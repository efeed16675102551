"""All that reads a user's data. It runs in processes of its own, confined to the app's folder."""
