"""Many independent jobs, on local processes or a cluster, that can stop and resume."""
