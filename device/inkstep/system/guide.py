"""What `inkstep.help()` and `help(m)` print."""

import builtins
import sys

import inkstep

_TEXT = """\
m = inkstep.open()               the machine; positions are in mm, and speeds in mm/s
m.home()                         find the switches
m.zero(x, y)                     say where the tool is; with no point, at the origin
m.move(x, y)                     travel, leaving no mark
m.down(power)                    lower the pen, or arm the beam
m.up()                           lift the pen, or switch the beam off
m.line(x, y, speed)              go straight
m.polyline(x, y, corners)        go by way of the corners
m.arc(x, y, cx, cy, clockwise)   go round a centre
m.circle(cx, cy, clockwise)      go once round a centre
m.spline(points)                 go smoothly through the points
m.raster(x, y, powers)           burn a row of pixels
m.dwell(seconds)                 stand still
m.wait()                         return when the queued moves are done
m.hold(lift)                     brake, and keep the queued moves
m.pause()                        finish the queued moves, then hold with the pen up
m.resume()                       go on after a hold or a pause
m.stop()                         brake, switch the tool off and drop the queued moves
m.clear()                        leave the alarm state
m.run(path, wait)                run a job file
m.resume_job(wait)               go on with an interrupted job
m.configure(**settings)          change settings
m.save()                         keep the settings across resets
m.position, m.target             where the tool is, and where it will be
m.state, m.homed                 idle, run, hold, home or alarm; whether the position is known
inkstep.reload()                 pick up edited modules and plug-ins
inkstep.serve()                  give the USB port back to Grbl

from inkstep import hooks
@hooks.path                      f(start, end) yields the points to draw in a piece's place
@hooks.speed                     f(start, end, speed) returns a piece's speed
@hooks.corner                    f(turn, acceleration, deviation_mm) returns a corner's speed
@hooks.code("M100")              f(m, words) runs at a standstill, when the tool gets there
@hooks.watch                     f(m, now_ms) runs every 5 ms, and must not wait
@hooks.homing                    f(m) takes the place of homing
@hooks.packet("stepper", 9)      f(m, data) obeys a new packet, and may return a reply
@hooks.kinematics("polar")       a class with linear, to_motors(x, y) and to_tool(a, b)
@hooks.sensor("paper")           a class with poll(now_ms)
@hooks.tool("solenoid")          a class with set(power, dynamic)
hooks.travel(x, y)               for a path hook to yield: go there with no mark
hooks.settings(**defaults)       a plug-in's own keys in the machine file
hooks.show()                     list the hooks
hooks.remove(name)               undo one
hooks.clear()                    undo them all"""


def show(topic: object = inkstep) -> None:
    if topic is inkstep or topic is inkstep.Handle.machine or isinstance(topic, inkstep.Handle):
        print(_TEXT)
    else:
        builtins.help(topic)  # MicroPython's own: only the bare name finds a replacement
    del sys.modules[__name__]  # its 3 KB are of no more use
    delattr(sys.modules["inkstep.system"], "guide")
