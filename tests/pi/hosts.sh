# shellcheck shell=bash
# Two Debian hosts that run real systemd under systemd-nspawn, on a link that reaches nothing else.

work=$(mktemp -d)
prefix=rollcall-pi-$$
declare -A address=([pi-1]=192.0.2.1 [pi-2]=192.0.2.2) nspawn=() init=()
trap remove_hosts EXIT

fail() {
    echo "FAILED: $*" >&2
    for host in "${!init[@]}"; do
        on "$host" journalctl --no-pager -n 20 -u 'rollcall-*' -u 'floating-*' >&2 || true
    done
    exit 1
}

# on HOST COMMAND...
on() {
    nsenter --target "${init[$1]}" --all env -i PATH=/usr/sbin:/usr/bin "${@:2}"
}

# eventually WHAT COMMAND...
eventually() {
    local deadline=$((SECONDS + 120))
    until "${@:2}" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || fail "waited in vain until $1"
        sleep 0.3
    done
}

# A systemd needs control groups of its own. These lie below ours.
cgroups_of() {
    local mount
    for mount in $(findmnt -n -o TARGET -t cgroup2); do
        echo "$mount$(sed -n 's/^0:://p' /proc/$$/cgroup)/$prefix-$1"
    done
    for mount in $(findmnt -n -o TARGET -t cgroup -O name=systemd); do
        echo "$mount$(sed -n 's/^[0-9]*:name=systemd://p' /proc/$$/cgroup)/$prefix-$1"
    done
}

start_host() {
    local host=$1 root=$work/$1 group
    mkdir "$root"{,.changes,.scratch}
    : >"$work/$host.log"
    (
        for group in $(cgroups_of "$host"); do
            mkdir "$group"
            echo "$BASHPID" >"$group/cgroup.procs"
        done
        # shellcheck disable=SC2016 # The inner shell expands them.
        exec unshare --mount sh -ec '
            mount -t overlay overlay -o "lowerdir=$1,upperdir=$2.changes,workdir=$2.scratch" "$2"
            mount -t tmpfs tmpfs /run/systemd
            shift 2
            exec systemd-nspawn "$@"' - "$2" "$root" \
            --boot --directory "$root" --machine "$host" --register=no --keep-unit \
            --link-journal=no --resolv-conf=off --console=passive --bind-ro "$work/share:/mnt" \
            --network-namespace-path "/run/netns/$prefix-$host" --capability=CAP_NET_ADMIN
    ) </dev/null >"$work/$host.log" 2>&1 &
    nspawn[$host]=$!
}

has_booted() {
    local pid
    pid=$(pgrep -P "${nspawn[$1]}" -x systemd) || return
    init[$1]=$pid
    on "$1" systemctl is-active multi-user.target
}

# boot_hosts ROOT. They see $work/share as /mnt, and the user pi takes $work/ssh-key.
boot_hosts() {
    local host
    mkdir -p "$work/share" /run/systemd
    ssh-keygen -q -t ed25519 -N '' -f "$work/ssh-key"
    cp "$work/ssh-key.pub" "$work/share"
    for host in pi-1 pi-2; do ip netns add "$prefix-$host"; done
    ip link add eth0 netns "$prefix-pi-1" type veth peer name eth0 netns "$prefix-pi-2"
    for host in pi-1 pi-2; do
        ip -n "$prefix-$host" address add "${address[$host]}/24" dev eth0
        ip -n "$prefix-$host" link set eth0 up
        ip -n "$prefix-$host" link set lo up
        start_host "$host" "$1"
    done
    for host in pi-1 pi-2; do
        eventually "$host has booted" has_booted "$host"
        # shellcheck disable=SC2016 # The host expands it.
        on "$host" sh -ec '
            useradd --create-home pi
            install -D -m 644 /mnt/ssh-key.pub /home/pi/.ssh/authorized_keys
            echo "pi ALL=(ALL) NOPASSWD: ALL" >/etc/sudoers.d/pi
            echo "Defaults !fqdn" >>/etc/sudoers.d/pi
            echo "127.0.1.1 $(uname -n)" >>/etc/hosts'
    done
}

remove_hosts() {
    local status=$? host group
    set +e
    ((status == 0)) || tail "$work"/pi-?.log >&2
    for host in "${!nspawn[@]}"; do
        # The end of a host's first process is the end of all of them.
        kill -KILL "$(pgrep -P "${nspawn[$host]}" -x systemd || echo "${nspawn[$host]}")"
        wait "${nspawn[$host]}"
        for group in $(cgroups_of "$host"); do find "$group" -depth -type d -delete; done
    done 2>/dev/null
    for host in pi-1 pi-2; do ip netns delete "$prefix-$host" 2>/dev/null; done
    rm -rf "$work"
}
