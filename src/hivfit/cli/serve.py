"""`hivfit serve`."""

import os
import socket
from importlib.util import find_spec

from hivfit.common.errors import InputError
from hivfit.common.study import HERE
from hivfit.workflow.process import limit_threads


def serve(port: int) -> None:
    if not find_spec("shiny"):
        raise InputError("the explorer needs Shiny; install it with: pip install 'hivfit[serve]'")
    limit_threads()
    import uvicorn

    from hivfit.explorer.app import explorer
    from hivfit.explorer.fits import fitted_models
    from hivfit.explorer.guard import ADDRESS, OwnPagesOnly
    from hivfit.explorer.page import NO_FIT

    if not fitted_models(HERE.results):
        print(NO_FIT)
    try:
        listener = socket.create_server((ADDRESS, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}; choose another with --port"
        ) from None
    port = listener.getsockname()[1]
    print(f"Open http://{ADDRESS}:{port}/ in a browser. Ctrl-C stops it.", flush=True)
    config = uvicorn.Config(OwnPagesOnly(explorer(HERE.results), port), log_level="warning", proxy_headers=False)
    uvicorn.Server(config).run([listener])
