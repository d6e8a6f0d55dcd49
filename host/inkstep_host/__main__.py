"""`python -m inkstep_host` is the `inkstep` command."""

import sys

from inkstep_host.commands.cli import main

sys.exit(main())
