# inkstep: start the machine. Ctrl-C leads to the REPL.
import inkstep

inkstep.serve()
