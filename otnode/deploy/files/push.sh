#!/bin/sh
# Takes to each machine the peer list and its own nodes' files, and runs install.sh there.
# Written by otnode deploy.
set -eu

usage() {
    cat <<'END'
usage: push.sh [--wheels DIR | --peers-only] [--user NAME] [--only HOST]

  --wheels DIR   install or upgrade otnode from these wheels; needed the first time
  --peers-only   send no node's files, and so start no node that has left
  --user NAME    log in as NAME, who must be able to use sudo
  --only HOST    visit this machine alone
END
}

wheels='' peers_only='' user='' only='' visited='' failed=''
while [ $# -gt 0 ]; do
    case $1 in
        -h | --help) usage && exit 0 ;;
        --peers-only) peers_only=yes && shift && continue ;;
        --wheels) wheels=$(cd "${2:?--wheels needs a folder}" && pwd) ;;
        --user) user=${2:?--user needs a name}@ ;;
        --only) only=${2:?--only needs a host} ;;
        *) usage >&2 && exit 2 ;;
    esac
    shift 2
done
cd "$(dirname "$0")"
inbox=.otnode-push

# The caller tests the status, which turns `set -e` off in here.
send() {
    login=$1
    shift
    {
        printf '%s\n' install.sh otnode@.service peers.toml
        for folder; do
            printf '%s\n' "$folder/node.toml" "$folder/node.key"
        done
    } | tar -cf - -T - |
        ssh -- "$login" "rm -rf $inbox && mkdir -m 700 $inbox $inbox/wheels && tar -xf - -C $inbox" || return
    if [ -n "$wheels" ]; then
        (cd "$wheels" && tar -chf - ./*.whl) | ssh -- "$login" "tar -xf - -C $inbox/wheels" || return
    fi
    # A terminal lets sudo ask for a password. The copy of the keys goes whether or not the install works.
    ssh -t -- "$login" "(cd $inbox && sudo sh install.sh ${wheels:+--wheels wheels} $*) &&
        rm -rf $inbox || { rm -rf $inbox; false; }"
}

# One machine that is off must not keep a revocation from the others.
visit() {
    host=$1
    shift
    [ "${only:-$host}" = "$host" ] || return 0
    visited=yes
    echo "== $host"
    # The machine of a revoked node may be in other hands, so it gets no login and no files.
    for folder; do
        shift
        key=$(sed -n 's/^public = "\(.*\)".*/\1/p' "$folder/node.key")
        if grep -v '^ *#' peers.toml | grep -qF -- "$key"; then
            set -- "$@" "$folder"
        else
            echo "Passing over $folder, whose key is not in peers.toml."
        fi
    done
    [ $# -gt 0 ] || return 0
    [ -z "$peers_only" ] || set --
    send "$user$host" "$@" || failed="$failed $host"
}

# MACHINES

if [ -z "$visited" ]; then
    echo "push.sh: no node of this fleet is on $only" >&2
    exit 2
elif [ -n "$failed" ]; then
    echo "push.sh: not done on:$failed" >&2
    exit 1
fi
