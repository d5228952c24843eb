#!/bin/sh
# Runs the whole fleet on this machine until Ctrl-C or SIGTERM. Written by otnode deploy.
set -u
cd "$(dirname "$0")" || exit 1
# In an operator's shell these name the operator's files, and would override each node's own.
unset OTNODE_KEY_FILE OTNODE_PEERS_FILE
pids=

start() {
    "$OTNODE_PYTHON" -m otnode "$@" &
    pids="$pids $!"
}

stop() {
    for pid in $pids; do
        kill "$pid" 2>/dev/null
    done
    wait
    exit 0
}
trap stop INT TERM HUP

# MEMBERS

# A node that leaves or fails does not take the others with it.
status=0
for pid in $pids; do
    wait "$pid" || status=1
    pids=${pids#" $pid"}
done
[ "$status" -eq 0 ]
