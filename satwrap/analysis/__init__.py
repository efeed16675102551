"""From a study to its clusters: the pipeline, its backends, the loops over it, and the checks of fit."""
