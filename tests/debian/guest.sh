#!/usr/bin/env bash
# Makes Debian's disks, and drives a guest through its serial console. Needs $build and $work.
: "${build:?}" "${work:?}"
PATH=$PATH:/usr/sbin:/sbin
source_dir=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
stock_root=$("$source_dir/tests/debian/make-root")
patience=240
guest_pid=
trap '[[ -z $guest_pid ]] || kill "$guest_pid" 2>/dev/null; rm -rf "$work"' EXIT

fail() {
  tail -n 60 "$work/console" >&2
  printf '\nFAILED: %s\n' "$1" >&2
  exit 1
}

# start COMMAND...: one whose standard streams are the console.
start() {
  rm -f "$work"/{keyboard,screen}
  mkfifo "$work"/{keyboard,screen}
  "$@" <"$work/keyboard" >"$work/screen" 2>&1 &
  guest_pid=$!
  exec {keyboard}>"$work/keyboard" {screen}<"$work/screen"
}

# await PATTERN: reads the console until it matches. Leaves what it read in $seen.
await() {
  local letter deadline=$((SECONDS + patience))
  seen=
  until [[ ${seen:$((${#seen} > 200 ? ${#seen} - 200 : 0))} =~ $1$ ]]; do
    if ((SECONDS >= deadline)) || ! IFS= read -r -N 1 -t $((deadline - SECONDS)) -u "$screen" letter; then
      printf '%s' "$seen" >>"$work/console"
      fail "the console never showed '$1'"
    fi
    seen+=$letter
  done
  printf '%s' "$seen" >>"$work/console"
}

say() { printf '%s\n' "$1" >&"$keyboard"; }

log_in() {
  await 'login: '
  say "$1"
  await 'Password: '
  say "$1-password"
  await ':~[$#] '
}

# run LINE: in the guest's shell. Gives its status.
run() {
  say "$1; echo \"<\$?>\""
  await '<([0-9]+)>'
  return "${BASH_REMATCH[1]}"
}

# end LINE: one that ends the guest.
end() {
  say "$1"
  timeout "$patience" cat <&"$screen" >>"$work/console" || fail "'$1' did not end the system"
  wait "$guest_pid" || fail "'$1' left the exit status $?"
  guest_pid=
  exec {keyboard}>&- {screen}<&-
}

# start_qemu initramfs|kernel WORDS [QEMU OPTION...]: Debian's kernel on disk.img. It has NVMe built in.
start_qemu() {
  local first=(-append "console=ttyS0 quiet panic=-1 no_timer_check ro root=/dev/nvme0n1 rootwait $2")
  [[ $1 == kernel ]] || first+=(-initrd "$work"/boot/initrd.img-*)
  start qemu-system-x86_64 -nodefaults -no-reboot -display none -m 512 -serial stdio -accel tcg \
    -kernel "$work"/boot/vmlinuz-* "${first[@]}" -device nvme,drive=root,serial=disk1 \
    -drive "if=none,id=root,format=raw,cache=unsafe,file=$work/disk.img" "${@:3}"
}

# Makes disk.img from the stock root with none of splinit's tools, and installs the package in it.
install_package() {
  mkdir "$work/root"
  tar -xf "$stock_root" -C "$work" ./boot
  local package
  package=$("$source_dir/tools/package/make-deb" "$build" "$work" 2>"$work/console") || fail "make-deb"
  # shellcheck disable=SC2016  # The inner shell expands these.
  fakeroot sh -ec 'tar -xpf "$0" -C "$1/root" --numeric-owner
    cp "$2" "$3" "$1/root/root"
    mke2fs -q -t ext4 -L root -d "$1/root" "$1/disk.img" 1G >/dev/null' \
    "$stock_root" "$work" "$package" "$source_dir/tests/debian/add-users"
  rm -rf "$work/root"
  start_qemu kernel init=/bin/bash
  await '# '
  run 'export PATH=/usr/sbin:/usr/bin; mount -t proc proc /proc; mount -o remount,rw /'
  # fakeroot cannot hand a capability to mke2fs.
  run 'setcap cap_net_raw+ep /bin/ping'
  run 'mount -t devtmpfs dev /dev; dpkg -i /root/*.deb && /root/add-users' || fail "dpkg -i"
  run "cp /usr/share/doc/splinit/examples/{$services}.rc /etc/splinit" || fail "the examples"
  end 'mount -o remount,ro / && busybox poweroff -f'
}
services=chrony,cron,dbus,nginx,redis,rsyslog,sshd
