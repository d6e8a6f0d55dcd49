"""Inputs that watch over the machine.

A module that the machine file names under [[sensors]] has a class `Sensor(machine, options)`, whose
`poll(now_ms)` is called every few milliseconds. It must not wait. It acts through the supervisor's
`hold`, `resume` and `trip`.
"""
