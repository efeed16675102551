"""The fields of a study's page, and the messages beside them."""
