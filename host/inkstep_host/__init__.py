"""The desktop side of inkstep: converts drawings to jobs, and gets them to a board.

    file -> readers -> placement -> ordering -> arcs -> writer -> job -> uploader or sender

Start at `pipeline.build_job`. Below, each group imports only from itself and the groups above it.

Foundations
    errors, files, units, resources     one-line errors, safe I/O, "8cm", where the data files are
    drawing, marks                      strokes on a page; a tool's path, with its power
    settings                            the options of a conversion
Machines
    machines, boards, chips             machine files, board files, what each pin can do
    plan, joints                        the firmware's planner and kinematics, run here
From a drawing to a job
    readers                             SVG, images, text, G-code, waypoints and engraver jobs
    placement, workpiece                size and place
    ordering, arcs                      less travel; fewer moves
    writer, raster, waypoints           G-code for strokes; for pixels; an arm's angles
    job, pipeline                       the result; all the steps in turn
    calibration                         an arm's test pattern, and the fit to it
Pictures
    picture, chart                      a path; a log against time
A board on a serial port
    serial_ports, link, board_files     find it; its raw REPL; its files
    bundle, target, installer           what to install; on which chip; doing so
    installed                           what a board has already
    uploader, sender                    store a job; stream one
    selftest                            measure its speed
Boards without hardware
    virtual, simulation                 the firmware against models; a job on that
    emulator                            a Pico, instruction by instruction
The command line
    commands, cli                       one module for each command; `inkstep` itself
"""
