import sys

from mpine.cli.main import main

sys.exit(main())
