#!/bin/sh
# Runs on the device, and prints what compare-inits compares. A process is slow to start there, so
# each command covers all of its subject.
# shellcheck disable=SC2046 # No name has a space.
subject() { echo "@@ $1"; }
files() { find "$@" -exec stat -c '%N %A %U %G %t:%T %C' {} +; }

# What starts after this is started on demand, or is in a crash loop.
subject uptime
cat /proc/uptime
# Until the daemons have registered.
sleep 8
exec 2>/dev/null
subject selinux
getenforce
subject property
getprop
subject label
getprop -Z
subject type
getprop -T
subject binder
service list
subject mount
cat /proc/self/mountinfo
subject file
files / /dev /data /metadata /mnt /storage /linkerconfig -xdev ! -path '/system/*' ! -path '/splinit/*'
files /apex /sys/kernel /sys/power /sys/class/* /sys/devices/system/cpu -maxdepth 1
subject cgroup
files $(grep -E ' cgroup2? ' /proc/self/mounts | cut -d' ' -f2) -maxdepth 2
subject content
md5sum /linkerconfig/*.txt /linkerconfig/*/*.txt /dev/cgroup_info/*
subject sysctl
find /proc/sys -type f -perm -600 ! -path '*/net/*/conf/*' ! -path '*/neigh/*' -exec grep -H '' {} +
cd /proc || exit
# A file of each process but the kernel's.
each() {
  for pid in [0-9]*; do
    if [ -e "$pid/exe" ]; then for file; do echo "$pid/$file"; done; fi
  done
}
subject process
grep -HE '^(PPid|Umask|[UG]id|Groups|Cap...|NoNewPrivs|Seccomp|SigIgn|Cpus_allowed):' $(each status)
grep -aH '' $(each stat attr/current oom_score_adj cgroup limits timerslack_ns) | tr -d '\000'
grep -azH '' $(each cmdline environ) | tr '\000' '\n'
subject link
stat -c %N $(each ns/cgroup ns/ipc ns/mnt ns/net ns/pid ns/uts cwd root exe fd/0 fd/1 fd/2)
subject logcat
logcat -d -b crash -t 200
subject end
