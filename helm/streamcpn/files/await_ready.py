"""`helm test`: succeed once every address given has answered 200, or fail after the seconds given."""

import sys
import time
import urllib.request

patience, *addresses = sys.argv[1:]
deadline = time.monotonic() + float(patience)
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

for address in addresses:
    while True:
        try:
            direct.open(address, timeout=5).close()
            break
        except OSError as error:
            if time.monotonic() >= deadline:
                sys.exit(f"{address}: not ready: {error}")
            time.sleep(1)
    print(f"{address}: ready")
