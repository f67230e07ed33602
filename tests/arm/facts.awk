# Turns a console with the output of probe/facts.sh into one fact a line, without what differs
# between any two boots: pids, times, counters and the numbers of namespaces and mounts.

/^@@ [a-z]+$/ { subject = $2; next }
{ gsub(/[ \t]+/, " "); sub(/ $/, ""); gsub(/pid_[0-9]+/, "pid_N"); sub(/by-uuid\/[-0-9a-f]+/, "by-uuid/N") }

/avc: +denied .*scontext=u:r:(kernel|init|ueventd|vendor_init):s0 / {
  denial = $0
  sub(/.*avc: denied /, "", denial); sub(/ for .* scontext=/, " ", denial); sub(/ permissive=.*/, "", denial)
  print "denial", denial
}
subject == "uptime" && /^[0-9]/ { settled_at = $1 * 100 }
subject == "property" && /^\[[^ ]*\]: / {
  # A service in a crash loop is in one of these by chance.
  if (/^\[init\.svc\./) sub(/\[restarting\]/, "[running]")
  if (/^\[(ro\.boottime|init\.svc_debug_pid|ro\.boot\.vbmeta|cache_key)\.|root_digest\]/) $2 = "*"
  gsub(/,1[0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9]/, ",TIME")
  print subject, $0
}
subject == "label" || subject == "type" { print "property", $1, subject, $2 }
subject == "binder" && /^[0-9]/ { $1 = subject; print }
subject == "mount" {
  gsub(/shared:[0-9]+/, "shared"); gsub(/master:[0-9]+/, "slave")
  root = $4; $1 = subject; $2 = $5; $3 = root; $4 = $5 = ""; gsub(/ +/, " ")
  print
}
# Which users have a process is chance where one is in a crash loop. Each process tells its own cgroup.
subject == "cgroup" { sub(/uid_[0-9]+/, "uid_N") }
subject == "selinux" || subject == "file" || subject == "cgroup" || subject == "content" { print subject, $0 }
subject == "sysctl" && !/\/(ns_last_pid|tcp_fastopen_key|max_user_marks|max_fanotify_marks):/ { print subject, $0 }

subject == "process" || subject == "link" {
  pid = $0; sub(/\/.*/, "", pid)
  sub(/^[0-9]+\//, "")
}
subject == "process" {
  if (sub(/^cmdline:/, "")) {
    name[pid] = name[pid] (name[pid] == "" ? "" : " ") $0
  } else if ($1 == "status:PPid:") {
    parent[pid] = $2
  } else if (sub(/^stat:.*\) /, "")) {
    is_late[pid] = ($20 > settled_at)
    note("leads", ($3 == pid ? "its group" : "no group") ($4 == pid ? " and session" : ""))
    note("scheduling", "nice " $17 ", real-time priority " $38 ", policy " $39)
  } else if (/^status:(Umask|[UG]id|Groups|Cap...|NoNewPrivs|Seccomp|SigIgn|Cpus_allowed):/ ||
             !/^status:/) {
    # A descriptor's number is whichever was free.
    if (/^environ:ANDROID_(SOCKET|FILE)_/) sub(/=[0-9]+$/, "=N")
    note($0)
  }
}
subject == "link" {
  gsub(/['`]/, "")
  if ($1 == "exe") is_init[pid] = ($3 == "/system/bin/init")
  else if ($1 ~ /^ns\//) space[pid, $1] = $3
  else { sub(/:\[[0-9]+\]/, ""); note($0) }
}

function note(fact, more) {
  owner[++count] = pid
  facts[count] = fact (more == "" ? "" : " " more)
}

# The services are init's children, but for its own processes.
function tell(process, fact) {
  if (parent[process] == 1 && name[process] != "" && !is_init[process] && !is_late[process])
    print "process [" name[process] "]", fact
}

END {
  for (i = 1; i <= count; i++) tell(owner[i], facts[i])
  for (key in space) {
    split(key, part, SUBSEP)
    tell(part[1], part[2] (space[key] == space[1, part[2]] ? " is init's" : " is not init's"))
  }
}
