"""The result of an analysis with `by`: one for each group, and the tables and the report that join them."""
