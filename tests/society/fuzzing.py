"""Runs `tests.messages.fuzzing`, for those who know it by this path."""

import runpy

runpy.run_module("tests.messages.fuzzing", run_name="__main__")
