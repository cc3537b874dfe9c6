"""`python -m app DESCRIPTOR` serves on an inherited socket. `hicks api` and `hicks serve` start it this
way."""

import gc
import socket
import sys
from ipaddress import ip_address

import uvicorn

from app import balancing, heavy
from app.main import create_app
from app.supervisor import supervise
from hicks.logs import configure_logs
from schemas.settings import settings

configure_logs()
sys.setswitchinterval(0.001)  # A thread that writes a long CSV must not keep status polls waiting.
listener = socket.socket(fileno=int(sys.argv[1]))
config = uvicorn.Config(
    create_app(public=not ip_address(listener.getsockname()[0]).is_loopback),
    log_config=None,
    access_log=False,
    server_header=False,
    ws="none",
    timeout_graceful_shutdown=3,
    timeout_keep_alive=30,
)
config.load()
helpers = heavy.lanes().helpers(closing=listener)
gc.freeze()  # Otherwise each full collection walks every imported module while polls wait.
sys.exit(supervise(balancing.servers(config, listener, settings().api_processes), helpers))
