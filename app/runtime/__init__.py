"""What every process needs, whatever its job: logs, its caller, memory settings and supervision."""
