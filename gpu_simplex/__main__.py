import sys

from gpu_simplex.cli import main

sys.exit(main())
