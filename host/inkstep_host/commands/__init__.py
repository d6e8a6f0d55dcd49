"""The command line: `cli` is `inkstep` itself, and each command has a module.

A command's docstring starts with its one-line help, and it defines `add_arguments(parser)` and
`run(args) -> int`. Modules named `*options` hold shared flags, and those named `_*` other helpers.
`inkstep --help` imports every command, so each imports anything heavy inside `run`.
"""
