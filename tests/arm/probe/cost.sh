#!/bin/sh
# The processor time of init's own processes so far, in clock ticks. It runs first, and starts no
# program before it has them all.
echo '@@ cost'
for process in /proc/[0-9]*; do
  # shellcheck disable=SC3013 # Android's shell has -ef.
  [ "$process/exe" -ef /system/bin/init ] || continue
  read -r line <"$process/stat" || continue
  # shellcheck disable=SC2086 # Into its fields.
  set -- ${line##*) }
  # A daemon's children work for it, as in Android's coldboot. Those of PID 1 are the services.
  children=$((${14} + ${15}))
  [ "$process" != /proc/1 ] || children=0
  echo "ticks ${line%%) *}) $((${12} + ${13} + children))"
done
echo "zygote $(getprop ro.boottime.zygote)"
