#!/bin/sh
# Runs on the device, and prints "figure NAME VALUE" lines.
for name in init init.first_stage init.selinux probe; do
  echo "figure boottime.$name $(getprop ro.boottime.$name)"
done
# Until the daemons have started.
sleep 8
/system/etc/probe/measure
# Either init runs all its processes from one file.
for pid in $(stat -c %N /proc/[0-9]*/exe 2>/dev/null | grep -E "/system/bin/init'?$" | cut -d/ -f3); do
  sed -n 's/^Pss: *\([0-9]*\).*/figure pss \1/p' "/proc/$pid/smaps_rollup"
done
