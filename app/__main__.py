"""`python -m app DESCRIPTOR` serves on an inherited socket. `hicks api` and `hicks serve` start it this
way."""

import gc
import socket
import sys
from ipaddress import ip_address

import uvicorn

from app.main import create_app
from hicks.logs import configure_logs

configure_logs()
sys.setswitchinterval(0.001)  # A thread that checks a large job must not keep status polls waiting.
listener = socket.socket(fileno=int(sys.argv[1]))
app = create_app(public=not ip_address(listener.getsockname()[0]).is_loopback)
gc.freeze()  # Otherwise each full collection walks every imported module while polls wait.
config = uvicorn.Config(
    app,
    log_config=None,
    access_log=False,
    server_header=False,
    timeout_graceful_shutdown=3,
    timeout_keep_alive=30,
)
uvicorn.Server(config).run(sockets=[listener])
