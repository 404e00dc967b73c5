"""Runs the trainer sample once for each line of arguments, so that PyTorch is imported only once."""

import json
import runpy
import sys

main = runpy.run_path(sys.argv[1])["main"]
for line in sys.stdin:
    main(json.loads(line))
    print("done", flush=True)
