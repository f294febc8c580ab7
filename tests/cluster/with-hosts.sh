#!/usr/bin/env bash
# Run a command on the first of three hosts, which are network namespaces on a private bridge:
#   with-hosts.sh EMPTY_FOLDER COMMAND...
# The folder gets `enter`, which stands in for ssh, and `sent`, each host's bytes on the wire.
set -euo pipefail
if [[ -z ${MPINE_IN_NAMESPACE:-} ]]; then
    MPINE_IN_NAMESPACE=1 exec unshare --net --pid --fork --kill-child --mount-proc "$0" "$@"
fi
state=$1
shift
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /dev/shm
ip link add bridge0 type bridge
ip link set bridge0 up
echo '127.0.0.1 localhost' >"$state/hosts"
for k in 1 2 3; do
    ip netns add "host$k"
    ip link add "port$k" type veth peer name eth0 netns "host$k"
    ip link set "port$k" master bridge0 up
    ip -n "host$k" address add "10.78.0.$k/24" dev eth0
    ip -n "host$k" link set eth0 up
    ip -n "host$k" link set lo up
    echo "10.78.0.$k host$k" >>"$state/hosts"
done
mount --bind "$state/hosts" /etc/hosts

cat >"$state/enter" <<'ENTER'
#!/usr/bin/env bash
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec ip netns exec "$host" unshare --uts bash -c "hostname $host; $*"
ENTER
chmod +x "$state/enter"

"$state/enter" host1 "$(printf '%q ' "$@")"
for k in 1 2 3; do
    ip netns exec "host$k" cat /sys/class/net/eth0/statistics/tx_bytes
done >"$state/sent"
