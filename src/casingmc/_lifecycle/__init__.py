"""The lifecycle analysis: a casing string degraded and loaded month by month."""
