import signal

from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")

# A suite that is started in the background ignores Ctrl-C, and would pass that on to the commands that it tries it on.
signal.signal(signal.SIGINT, signal.default_int_handler)
