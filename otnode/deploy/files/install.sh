#!/bin/sh
# Installs or upgrades otnode as a systemd service, on Raspberry Pi OS (64-bit) or any Linux with Python 3.11.
# It can be run again at any time: it keeps each node's state, and restarts only what has changed.
set -eu

usage() {
    cat <<'END'
usage: sudo sh install.sh [--wheels DIR | --package PATH] [--peers FILE] [--root DIR] [NODE_FOLDER...]

  --wheels DIR     install offline, from a folder with the wheels of otnode and its dependencies
  --package PATH   install this wheel or checkout, with dependencies from the package index
                   (with neither, the installed otnode stays as it is)
  --peers FILE     the fleet's peer list; by default the peers.toml beside this script
  --root DIR       install under DIR and start nothing
  NODE_FOLDER      a folder with node.toml and node.key, as otnode deploy writes under nodes/
END
}

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

here=$(cd "$(dirname "$0")" && pwd)
wheels='' package='' peers='' root=''
while [ $# -gt 0 ]; do
    case $1 in
        -h | --help) usage && exit 0 ;;
        --wheels) wheels=${2:?--wheels needs a folder} ;;
        --package) package=${2:?--package needs a wheel or a checkout} ;;
        --peers) peers=${2:?--peers needs a file} ;;
        --root) root=${2:?--root needs a folder} ;;
        -*) usage >&2 && fail "unknown option $1" ;;
        *) break ;;
    esac
    shift 2
done
case $root in '' | /*) ;; *) root=$PWD/$root ;; esac
[ -n "$peers" ] || [ ! -f "$here/peers.toml" ] || peers=$here/peers.toml
python=${PYTHON:-python3}
venv=$root/opt/otnode
etc=$root/etc/otnode
# Names a node that has yet to be restarted. It is a file so that a run that is cut short does not forget.
pending=.restart-pending
umask 022

check() {
    [ -n "$root" ] || [ "$(id -u)" -eq 0 ] || fail "run this with sudo"
    [ -n "$root" ] || [ -d /run/systemd/system ] || fail "systemd is not running here; see --root"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "otnode needs Python 3.11 or later, as in Raspberry Pi OS Bookworm; PYTHON can name another"
    "$python" -c 'import sys; sys.exit(sys.maxsize < 2**32)' ||
        fail "this is a 32-bit system, for which numpy and pyzmq have no wheels; use a 64-bit OS"
    [ -f "$here/otnode@.service" ] || fail "otnode@.service must be beside this script"
    [ -z "$wheels" ] || [ -z "$package" ] || fail "give --wheels or --package, not both"
    [ -z "$package" ] || [ -e "$package" ] || fail "there is no wheel or checkout at $package"
    [ -z "$wheels" ] || [ -n "$(newest_wheel "$wheels")" ] || fail "$wheels has no otnode-*.whl"
    [ -n "$wheels$package" ] || [ -x "$venv/bin/otnode" ] || fail "give --wheels DIR or --package PATH"
    [ -z "$peers" ] || [ -f "$peers" ] || fail "there is no peer list at $peers"
    [ $# -eq 0 ] || [ -n "$peers" ] || [ -f "$etc/peers.toml" ] || fail "give the peer list with --peers"
    for folder; do
        for file in node.toml node.key; do
            [ -f "$folder/$file" ] || fail "$folder has no $file"
        done
        case $(name_of "$folder") in
            *[!a-zA-Z0-9_-]*) fail "name the folder $folder with letters, digits and hyphens only" ;;
        esac
    done
}

name_of() {
    basename "$(cd "$1" && pwd)"
}

newest_wheel() {
    find "$1/" -maxdepth 1 -name 'otnode-*.whl' | sort -V | tail -n 1
}

pip() {
    "$venv/bin/python" -m pip --quiet --disable-pip-version-check --no-cache-dir "$@"
}

restart_all_later() {
    for folder in "$etc"/nodes/*/; do
        [ ! -d "$folder" ] || touch "$folder$pending"
    done
}

# otnode is always installed by its path: a package of that name on an index would be a stranger's.
install_software() {
    # An upgrade of the system's Python leaves the old environment unusable.
    if ! pip --version >/dev/null 2>&1; then
        "$python" -m venv --clear "$venv" || fail "cannot make $venv; try: sudo apt install python3-venv"
    fi
    if [ -n "$wheels" ]; then
        wheel=$(newest_wheel "$wheels")
        set -- --no-index --find-links "$wheels"
    elif [ -d "$package" ]; then
        rm -rf "$venv/built"
        pip wheel --no-deps --wheel-dir "$venv/built" "$(cd "$package" && pwd)"
        wheel=$(newest_wheel "$venv/built")
    else
        wheel=$package
    fi
    digest=$(sha256sum <"$wheel")
    if [ "$digest" = "$(cat "$venv/wheel.sha256" 2>/dev/null)" ] && "$venv/bin/otnode" --version >/dev/null; then
        return
    fi
    # pip finds every wheel before it changes anything, so a missing one leaves the old version working.
    had_otnode=$(find "$venv/bin" -name otnode)
    pip install --only-binary :all: "$@" "$wheel" || fail "cannot install $wheel; pip says why above"
    # pip passes over a wheel with the installed version's number, even if its content differs.
    [ -z "$had_otnode" ] || pip install --no-index --no-deps --force-reinstall "$wheel"
    restart_all_later
    echo "$digest" >"$venv/wheel.sha256"
}

# Replaces the file in one step, since a running node may be reading it.
put() {
    install -D -m "$1" "$2" "$3.new"
    sync "$3.new"
    mv -f "$3.new" "$3"
}

install_peers() {
    ! cmp -s "$peers" "$etc/peers.toml" || return 0
    if [ -f "$etc/peers.toml" ]; then
        cp -p "$etc/peers.toml" "$etc/peers.toml.previous"
        echo "The peer list is replaced; the earlier one is $etc/peers.toml.previous."
    fi
    put 644 "$peers" "$etc/peers.toml"
}

install_node() {
    target=$etc/nodes/$(name_of "$1")
    mkdir -p "$target"
    chmod 700 "$target"
    for file in node.toml node.key; do
        if ! cmp -s "$1/$file" "$target/$file"; then
            touch "$target/$pending"
            put 600 "$1/$file" "$target/$file"
        fi
    done
}

install_unit() {
    unit=$root/etc/systemd/system/otnode@.service
    if ! cmp -s "$here/otnode@.service" "$unit"; then
        restart_all_later
        put 644 "$here/otnode@.service" "$unit"
    fi
}

# A node that was told to leave stays away unless this run names it.
start_nodes() {
    systemctl daemon-reload
    for folder in "$etc"/nodes/*/; do
        [ ! -f "$folder$pending" ] || systemctl try-restart "otnode@$(name_of "$folder").service"
        rm -f "$folder$pending"
    done
    for folder; do
        systemctl enable --now "otnode@$(name_of "$folder").service"
    done
}

check "$@"
[ -z "$wheels$package" ] || install_software
mkdir -p "$root/usr/local/bin"
ln -sf ../../../opt/otnode/bin/otnode "$root/usr/local/bin/otnode"
install_unit
[ -z "$peers" ] || install_peers
for node in "$@"; do
    install_node "$node"
done
[ -n "$root" ] || start_nodes "$@"
echo "$("$venv/bin/otnode" --version) is installed in $venv."
